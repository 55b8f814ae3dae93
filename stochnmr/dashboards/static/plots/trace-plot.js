// What spectra and other main curves share: a held reference, and labels on their peaks.

import { clamp } from "../axis.js";
import { toggle } from "../dom.js";
import { count } from "../numbers.js";
import { findPeaks, noiseNear, peakPosition, roughNoise } from "./peaks.js";
import { Plot } from "./plot.js";

const MOST_LABELS = 30;
// The spacing of peak labels, in pixels.
const LABEL_GAP = 13;
const LABEL_LENGTH = 44;

export class TracePlot extends Plot {
  held = null;
  /** The labelled peaks as { x, y, text }, tallest first; null if this plot seeks none. */
  peaks = null;
  #areLabelsShown = false;

  offerHold() {
    const hold = toggle("hold", false, (isHeld) => {
      this.held = isHeld ? this.toHold() : null;
      this.heldName = `held at ${count(this.output.pulses)} pulses`;
      this.redraw();
    });
    hold.title = "keep this trace, to compare against";
    this.tools.prepend(hold);
    this.keys = { ...this.keys, h: () => hold.click() };
  }

  toHold() {
    return this.panel;
  }

  offerPeaks() {
    this.peaks = [];
    this.#areLabelsShown = true;
    const onChange = (isOn) => {
      this.#areLabelsShown = isOn;
      this.redraw();
    };
    this.tools.prepend(toggle("peaks", true, onChange));
    this.keys = { ...this.keys, n: () => this.#visitPeak(1), N: () => this.#visitPeak(-1) };
  }

  /** The share of the data's height that labels need above them. */
  headroom(box) {
    return this.#areLabelsShown ? (1.4 * LABEL_LENGTH) / (box.height - LABEL_LENGTH) : undefined;
  }

  /** Labels peaks among the drawn points `kept`. Where labels would overlap, the taller peak gets one. */
  labelPeaks(pen, values, kept, sigma) {
    if (!this.peaks) return;
    const rough = sigma ? 0 : roughNoise(values);
    this.peaks = [];
    for (const index of findPeaks(values, kept, (i) => (sigma ? noiseNear(sigma, i) : rough))) {
      const x = peakPosition(this.xAxis, values, index);
      const isFree = this.peaks.every((peak) => Math.abs(pen.x.pixel(peak.x) - pen.x.pixel(x)) >= LABEL_GAP);
      if (isFree) this.peaks.push({ x, y: values[index], text: pen.x.text(x) });
      if (this.peaks.length === MOST_LABELS) break;
    }
    const { top, height } = pen.box;
    for (const { x, y, text } of this.#areLabelsShown ? this.peaks : []) {
      const foot = clamp(pen.y.pixel(Math.max(y, 0)) - 6, top + LABEL_LENGTH, top + height);
      pen.text(text, pen.x.pixel(x), foot, { align: "left", isUpright: true, hue: "text" });
    }
  }

  #visitPeak(direction) {
    const pixels = this.peaks.map((peak) => this.pen.x.pixel(peak.x)).sort((a, b) => direction * (a - b));
    const next = pixels.find((pixel) => !this.cursor || direction * (pixel - this.cursor[0]) > 2) ?? pixels[0];
    if (next !== undefined) this.setCursor([next, this.pen.box.top]);
  }
}
