// Hands the parts of each frame to the plots, the status and the controls.

import { Board } from "./board.js";
import { showSettings } from "./controls/settings.js";
import { Steering } from "./controls/steering.js";
import { setUpToolbar, showToolbar } from "./controls/toolbar.js";
import { showGraph } from "./graph.js";
import { Link } from "./link.js";
import { showStatus, showTotals } from "./status.js";

const link = new Link();
const steering = new Steering(link, showRun);
const board = new Board(link, steering);
/** Outputs wait for the first status, which says with what range a spectrum opens. */
const waiting = new Map();
let status = null;
let advice = [];

function showRun() {
  showStatus(link.state, status, advice);
  showToolbar(steering);
  showSettings(steering);
  board.showControls();
}

function take(parts) {
  for (const part of parts) {
    if (part.rights) steering.rights = part.rights;
    if (part.panels) waiting.set(part.source, part);
    const latest = part.record;
    if (!latest) continue;
    const isAnotherRun = status && (latest.started !== status.started || latest.name !== status.name);
    if (isAnotherRun) board.clear();
    [status, advice] = [latest, part.advice];
    steering.follow(status, isAnotherRun);
    showTotals(status);
    showGraph(status.nodes);
    board.showHistory(status);
  }
  if (!parts.length || parts.some((part) => !part.panels)) showRun();
  if (!status) return;
  for (const output of waiting.values()) board.showOutput(output, status);
  waiting.clear();
}

// An address that differs only in its token loads no new page by itself.
addEventListener("hashchange", () => location.reload());
setUpToolbar(steering);
link.open(take);
