// The cards on the page: one for each panel of each node's latest output.

import { Processing } from "./controls/processing.js";
import { saveMenu } from "./controls/save.js";
import { byId } from "./dom.js";
import { Contours } from "./plots/contours.js";
import { Curves } from "./plots/curves.js";
import { History } from "./plots/history.js";
import { Image } from "./plots/image.js";
import { Spectrum } from "./plots/spectrum.js";
import { Stack } from "./plots/stack.js";
import { Table } from "./plots/table.js";

const KINDS = { contours: Contours, curves: Curves, image: Image, spectrum: Spectrum, stack: Stack, table: Table };

export class Board {
  /** For each node, its cards by key. */
  #cards = new Map();
  #history = null;
  #link;
  #steering;

  constructor(link, steering) {
    this.#link = link;
    this.#steering = steering;
  }

  showControls() {
    for (const cards of this.#cards.values()) cards.forEach((card) => card.processing?.show());
  }

  showOutput(output, status) {
    const { source, panels } = output;
    const [before, now] = [this.#cards.get(source) ?? new Map(), new Map()];
    panels.forEach((panel, index) => {
      // A title may hold a count that goes up, which must not cost the card its zoom.
      let key = JSON.stringify([panel.kind, panel.title.replace(/\d[\d.,]*/g, ""), panel.is_main, panel.axes?.length]);
      while (now.has(key)) key += "'";
      const card = before.get(key) ?? new KINDS[panel.kind](panel, status.nodes[source]?.view_hz);
      now.set(key, card);
      card.index = index;
      if (!before.has(key)) {
        // Tables come before the small plots, so that a wide one does not part them.
        const rank = Object.keys(status.nodes).indexOf(source) * 1000 + index;
        place(card, panel.is_main, card instanceof Table ? rank - 1e6 : rank);
        card.tools.append(saveMenu(card, this.#link));
        if (card instanceof Spectrum) card.processing = new Processing(card, source, this.#steering);
      }
      card.update(panel, output);
      card.processing?.show();
    });
    for (const [key, card] of before) if (!now.has(key)) card.remove();
    this.#cards.set(source, now);
  }

  showHistory(status) {
    const measured = Object.entries(status.nodes).filter(([, node]) => node.snr_history?.length);
    if (!measured.length) {
      this.#history?.remove();
      this.#history = null;
      return;
    }
    if (!this.#history) {
      this.#history = new History();
      this.#history.section.dataset.panel = "snr";
      place(this.#history, false, Infinity);
    }
    this.#history.show(measured.map(([name, node]) => [name, node.snr_history]));
  }

  clear() {
    for (const cards of this.#cards.values()) cards.forEach((card) => card.remove());
    this.#cards.clear();
  }
}

/** Inserts a card at its place in the document's order, which the Tab key follows. */
function place(card, isMain, order) {
  const parent = byId(isMain ? "main-panels" : "details");
  card.order = order;
  parent.insertBefore(card.section, [...parent.children].find((other) => other.card.order > order) ?? null);
}
