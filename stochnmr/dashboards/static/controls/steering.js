// Commands to the run, one after another, and the live settings as they will be after them.

import { count } from "../numbers.js";
import { say } from "./answer.js";

export class Steering {
  rights = {};
  status = null;
  #link;
  #onChange;
  #queue = Promise.resolve();
  /** Values that were sent but are not yet in the status, with how long its log will then be. */
  #sent = new Map();
  #logLength = 0;

  constructor(link, onChange) {
    this.#link = link;
    this.#onChange = onChange;
  }

  follow(status, isAnotherRun) {
    this.status = status;
    const logged = status.changes?.length ?? 0;
    this.#logLength = Math.max(isAnotherRun ? 0 : this.#logLength, logged);
    for (const [key, sent] of this.#sent) if (isAnotherRun || sent.logLength <= logged) this.#sent.delete(key);
  }

  /** Whether the run takes commands, from anyone. */
  get isOffered() {
    return Boolean(this.rights.can_steer) && this.status?.status === "running";
  }

  get isAllowed() {
    return this.isOffered && this.rights.has_token && this.#link.state === "open";
  }

  /** From "node.key" to its value. */
  get live() {
    const nodes = Object.entries(this.status?.nodes ?? {});
    const pairs = nodes.flatMap(([name, node]) => Object.entries(node.live ?? {}).map(([key, value]) => [`${name}.${key}`, value]));
    return new Map(pairs.map(([key, value]) => [key, this.#sent.has(key) ? this.#sent.get(key).value : value]));
  }

  /** Gives the run's answer, or shows its refusal and gives null. */
  send(command, details = {}) {
    const body = JSON.stringify({ command, ...details });
    this.#queue = this.#queue
      .then(async () => {
        const answer = await (await this.#link.request("control", { method: "POST", body })).json();
        const what = command === "set" ? `${details.key} was set` : command;
        const when = answer.pulse === undefined ? "" : ` at pulse ${count(answer.pulse)}`;
        say(answer.folder ? `snapshot saved in ${answer.folder}` : what + when);
        return answer;
      })
      .catch((error) => {
        say(error.message, true);
        return null;
      });
    return this.#queue;
  }

  /** Gives whether the run took the value. */
  async set(key, value) {
    const sent = { value, logLength: ++this.#logLength };
    this.#sent.set(key, sent);
    const isTaken = Boolean(await this.send("set", { key, value }));
    if (!isTaken) {
      this.#logLength--;
      for (const later of this.#sent.values()) if (later.logLength > sent.logLength) later.logLength--;
      if (this.#sent.get(key) === sent) this.#sent.delete(key);
    }
    this.#onChange();
    return isTaken;
  }
}
