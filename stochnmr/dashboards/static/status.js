// The run's status on the page: whether it is running, its totals and its warnings.

import { byId, element, rebuild, write } from "./dom.js";
import { count, duration, rate, significant } from "./numbers.js";

const LINK_WARNINGS = {
  disconnected: "The link to the run is lost, so what is shown may be old. The page keeps trying.",
  locked: "This dashboard needs its token. Open the address that the run printed, with its #token=… ending.",
};

export function showStatus(linkState, status, advice) {
  const hasEnded = status && status.status !== "running";
  const isKnown = status && (linkState === "open" || (hasEnded && linkState !== "locked"));
  const waitingAs = linkState === "open" ? "starting" : linkState;
  const state = isKnown ? (status.paused && !hasEnded ? "paused" : status.status) : waitingAs;
  write(byId("status"), (byId("status").dataset.status = state));
  const warnings = [LINK_WARNINGS[state], status?.error, ...advice, ...(status?.warnings ?? [])].filter(Boolean);
  const list = byId("warnings");
  rebuild(list, warnings.length, () => warnings.map(() => element("li")));
  warnings.forEach((warning, i) => write(list.children[i], warning));
}

export function showTotals(status) {
  write(document.querySelector("title"), `${status.name} · stochnmr`);
  write(byId("name"), status.name);
  const ratios = Object.values(status.nodes).map((node) => node.snr).filter(Number.isFinite);
  const best = Math.max(...ratios);
  const totals = Object.entries({
    pulses: count(status.pulses) + (status.length ? ` of ${count(status.length)}` : ""),
    lost: count(status.lost),
    rate: rate(status.rate),
    time: status.seconds !== undefined && duration(status.seconds),
    restarts: status.restarts && count(status.restarts),
    "signal-to-noise": ratios.length && (best < 100 ? significant(best, 2) : count(best)),
  }).filter(([, text]) => text);
  const [list, names] = [byId("totals"), totals.map(([name]) => name)];
  rebuild(list, names, () => names.map((name) => element("div", "", element("dt", "", name), element("dd"))));
  totals.forEach(([, text], i) => write(list.children[i].lastChild, text));
}
