// Pause, snapshot, reset and stop; the flip of each excitation; theme and help.

import { byId, rebuild, write } from "../dom.js";
import { switchTheme } from "../theme.js";
import { say } from "./answer.js";
import { field, fill, labelled } from "./fields.js";
import { degrees } from "./steps.js";

const QUESTIONS = {
  reset: "Throw away the sums so far, and start afresh?",
  stop: "End the run? Its results are saved.",
};
const NO_TOKEN = "To steer, open the address that the run printed, with its #token=… ending.";

export const isFlip = ([key, value]) => key.endsWith(".flip") && typeof value === "string" && Number.isFinite(degrees(value));

export function setUpToolbar(steering) {
  byId("pause").onclick = () => steering.send(byId("pause").textContent);
  byId("snapshot").onclick = () => steering.send("snapshot");
  for (const [command, question] of Object.entries(QUESTIONS)) byId(command).onclick = () => confirm(question) && steering.send(command);
  byId("answer").onclick = ({ target }) => target.classList.contains("refusal") && say("");
  byId("theme").onclick = switchTheme;
  byId("show-help").onclick = () => byId("help").showModal();
  byId("close-help").onclick = () => byId("help").close();
}

export function showToolbar(steering) {
  const { isOffered, isAllowed } = steering;
  byId("commands").hidden = byId("flips").hidden = !isOffered;
  for (const button of byId("commands").children) button.disabled = !isAllowed;
  write(byId("pause"), steering.status?.paused ? "resume" : "pause");
  const lacksToken = isOffered && !steering.rights.has_token;
  if (byId("answer").textContent === (lacksToken ? "" : NO_TOKEN)) write(byId("answer"), lacksToken ? NO_TOKEN : "");

  const flips = [...steering.live].filter(isFlip);
  const keys = flips.map(([key]) => key);
  rebuild(byId("flips"), keys, () =>
    keys.map((key) => {
      const name = keys.length > 1 ? key : "flip";
      const set = (angle) => steering.set(key, `${angle} deg`);
      return labelled(name, field("number", `${name} in degrees`, { min: 0, step: 0.1 }, set), "deg");
    }),
  );
  flips.forEach(([, value], i) => fill(byId("flips").children[i].control, Number(degrees(value).toPrecision(4)), isAllowed));
}
