// Every other live setting as text, and the log of changes.

import { byId, element, rebuild } from "../dom.js";
import { count } from "../numbers.js";
import { field, fill, labelled } from "./fields.js";
import { degrees } from "./steps.js";
import { isFlip } from "./toolbar.js";

const MOST_CHANGES = 100;

const isListOfText = (value) => Array.isArray(value) && value.every((item) => typeof item === "string");

function asText(value) {
  if (isListOfText(value)) return value.join("; ");
  if (typeof value !== "string") return JSON.stringify(value);
  return value.endsWith(" rad") && Number.isFinite(degrees(value)) ? `${degrees(value)} deg` : value;
}

/** The value in `text`, read as the same type as the `old` one. The run checks it. */
function fromText(text, old) {
  if (isListOfText(old)) return text.split(";").map((item) => item.trim()).filter(Boolean);
  try {
    return typeof old === "string" ? text : JSON.parse(text);
  } catch {
    return text;
  }
}

function described({ pulse, key, value, by }) {
  const change = value === null || value === undefined ? key : `${key} = ${asText(value) || "none"}`;
  return `pulse ${count(pulse)}: ${change}${by && by !== "command" ? ` (by ${by})` : ""}`;
}

export function showSettings(steering) {
  const settings = steering.isOffered ? [...steering.live].filter((setting) => !isFlip(setting)) : [];
  const keys = settings.map(([key]) => key);
  rebuild(byId("settings"), keys, () =>
    keys.map((key) => {
      const set = (text) => steering.set(key, fromText(text, steering.live.get(key)));
      return labelled(key, field("text", key, { spellcheck: false }, set));
    }),
  );
  settings.forEach(([, value], i) => fill(byId("settings").children[i].control, asText(value), steering.isAllowed));
  const changes = (steering.status?.changes ?? []).slice(-MOST_CHANGES).reverse();
  rebuild(byId("changes"), changes, () => changes.map((change) => element("li", "", described(change))));
  byId("settings-card").hidden = !settings.length && !changes.length;
}
