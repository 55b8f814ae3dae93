// The link to the server: one frame at a time, requests with the token, and reconnection.

import { decode } from "./frames.js";

const LOCKED = 4401;
const RETRY_MS = [500, 1000, 2000, 3000];
/** The server answers within a few seconds even when it has no news. */
const PATIENCE_MS = 6000;

/** Moves the token from the address to this tab's storage, so that it outlasts a reload but is not on show. */
function takeToken() {
  const given = location.hash.match(/token=([\w-]+)/)?.[1];
  try {
    if (given) sessionStorage.setItem("token", given);
    if (given) history.replaceState(null, "", location.pathname);
    return sessionStorage.getItem("token");
  } catch {
    return given; // the browser allows no storage
  }
}

export class Link {
  /** "connecting", "open", "disconnected", or "locked" for want of the token. */
  state = "connecting";
  #token = takeToken();
  #failures = 0;
  #patience = PATIENCE_MS;

  /** `onChange` is called with the parts of each frame, and with none when the state changes. */
  open(onChange) {
    const socket = new WebSocket(`ws://${location.host}/frames`, ["stochnmr", ...(this.#token ? [`token.${this.#token}`] : [])]);
    socket.binaryType = "arraybuffer";
    let watchdog;
    let willAsk = false;
    const drop = (state) => {
      clearTimeout(watchdog);
      socket.onopen = socket.onmessage = socket.onclose = null;
      socket.close();
      this.state = state;
      onChange([]);
      if (state !== "locked") setTimeout(() => this.open(onChange), RETRY_MS[this.#failures++] ?? RETRY_MS.at(-1));
    };
    // A cut cable closes nothing, so silence counts as a loss. It may be a large frame on a slow link.
    const awaitAnswer = () => {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => {
        if (socket.readyState === WebSocket.OPEN) this.#patience *= 1.5;
        drop("disconnected");
      }, this.#patience);
    };
    const askForNext = () => {
      willAsk = false;
      if (socket.readyState !== WebSocket.OPEN) return;
      socket.send("next");
      awaitAnswer();
    };
    awaitAnswer();
    socket.onopen = askForNext;
    socket.onclose = ({ code }) => drop(code === LOCKED ? "locked" : "disconnected");
    socket.onmessage = ({ data }) => {
      clearTimeout(watchdog);
      // Ask at the next paint. A hidden page has none, and so costs the run nothing.
      if (!willAsk) requestAnimationFrame(askForNext);
      willAsk = true;
      this.state = "open";
      this.#failures = 0;
      onChange(decode(data));
    };
  }

  /** Throws an error whose message is for the user. */
  async request(route, options = {}) {
    const headers = this.#token ? { Authorization: `Bearer ${this.#token}` } : {};
    const reply = await fetch(route, { ...options, headers }).catch(() => {
      throw new Error("the dashboard's server cannot be reached");
    });
    if (!reply.ok) throw new Error(await reply.text());
    return reply;
  }
}
