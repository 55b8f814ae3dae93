// A complex spectrum: one of its parts in Hz or ppm, with its noise, peaks and a held reference.

import { clamp } from "../axis.js";
import { choice } from "../dom.js";
import { significant } from "../numbers.js";
import { extremes, trace } from "./pen.js";
import { TracePlot } from "./trace-plot.js";

export class Spectrum extends TracePlot {
  /** A phase in radians at each frequency, for the display alone; null for none. */
  turn = null;
  #opening;
  #values;
  #trace;
  #reference;

  constructor(panel, viewHz) {
    super(panel);
    const [first, last] = panel.x.extent();
    this.zoom.x = this.#opening = viewHz && viewHz[0] < last && viewHz[1] > first ? viewHz : null;
    this.part = panel.part;
    this.unit = panel.ppm ? "ppm" : "Hz";
    const changes = (change) => (value) => {
      change(value);
      this.redraw();
    };
    this.offerHold();
    this.offerPeaks();
    this.tools.prepend(
      choice("part", ["real", "imaginary", "magnitude"], this.part, changes((part) => (this.part = part))),
      panel.ppm ? choice("axis", ["ppm", "Hz"], this.unit, changes((unit) => (this.unit = unit))) : "",
    );
    this.section.classList.add("wide");
  }

  /** Shows the whole band or, if that is shown already, the range that the page opened with. */
  showAll() {
    this.setZoom({ x: this.zoom.x || this.zoom.y ? null : this.#opening, y: null });
  }

  toHold() {
    return { ...this.panel, turn: this.turn };
  }

  #ppmOf = (hertz) => {
    const { x, ppm } = this.panel;
    return ppm[0] + ((hertz - x.at(0)) * (ppm[1] - ppm[0])) / (x.at(x.length - 1) - x.at(0));
  };

  xLook() {
    if (this.unit === "Hz" || !this.panel.ppm || this.xAxis.length < 2) return this.xAxis;
    return { label: "chemical shift (ppm)", isReversed: true, shown: this.#ppmOf };
  }

  yLook() {
    return { label: "signal" };
  }

  #partOf({ x, real, imaginary }, turn) {
    if (this.part !== "magnitude" && !turn) return this.part === "real" ? real : imaginary;
    const values = new Float32Array(real.length);
    const lag = this.part === "real" ? 0 : Math.PI / 2;
    for (let i = 0; i < values.length; i++) {
      if (this.part === "magnitude") values[i] = Math.sqrt(real[i] ** 2 + imaginary[i] ** 2);
      else {
        const angle = turn(x.at(i)) - lag;
        values[i] = real[i] * Math.cos(angle) - imaginary[i] * Math.sin(angle);
      }
    }
    return values;
  }

  prepare(scale, box) {
    const { x, unexcited } = this.panel;
    const all = this.#partOf(this.panel, this.turn);
    // What was not excited may be wild: it is drawn faintly, and sets neither scale nor labels.
    const meant = (values, marks) => (marks ? values.map((value, i) => (marks[i] ? NaN : value)) : values);
    this.#values = { all, meant: meant(all, unexcited) };
    this.#trace = trace(x, this.#values.meant, scale);
    const { held } = this;
    if (held && held.drawnPart !== this.part) {
      Object.assign(held, { values: meant(this.#partOf(held, held.turn), held.unexcited), drawnPart: this.part });
    }
    this.#reference = held && trace(held.x, held.values, scale);
    const range = extremes(this.#reference?.ys ?? [], extremes(this.#trace.ys, [0, 0]));
    return this.steady(range, this.headroom(box));
  }

  draw(pen) {
    const { x, sigma, sigma_label: sigmaLabel, unexcited } = this.panel;
    pen.clipped(() => {
      if (sigma) {
        const reach = (i) => (unexcited?.[i] ? NaN : sigma[i]);
        pen.band(x, (i) => (this.part === "magnitude" ? 0 : -reach(i)), reach, "band", 1);
      }
      if (unexcited) this.#drawUnexcited(pen);
      if (this.#reference) pen.line(this.#reference.xs, this.#reference.ys, "curve-1");
      pen.line(this.#trace.xs, this.#trace.ys, "curve-0");
      this.labelPeaks(pen, this.#values.meant, this.#trace.kept, sigma);
    });
    const isWithheld = !sigma && sigmaLabel !== "standard deviation";
    const entries = [
      [this.part, "curve-0"],
      this.held && [this.heldName, "curve-1"],
      sigma && [sigmaLabel, "band", "area"],
      isWithheld && [sigmaLabel, null, "remark"],
      unexcited && ["not excited", "unexcited", "area"],
    ];
    this.showLegend(entries.filter(Boolean));
  }

  #drawUnexcited(pen) {
    const { x, unexcited } = this.panel;
    const [low, high] = pen.y.range;
    pen.band(x, () => low, (i) => (unexcited[i] ? high : NaN), "unexcited", 1);
    const { xs, ys } = trace(x, this.#values.all.map((value, i) => (unexcited[i] ? value : NaN)), pen.x);
    pen.line(xs, ys, "meaningless");
  }

  read(at) {
    const { x, sigma, ppm, unexcited } = this.panel;
    const { all } = this.#values;
    if (all.length !== x.length) return null; // newer data, which are about to be drawn
    // Where several points share the cursor's pixel, the one that stands out.
    const reach = 0.5 / Math.abs(this.pen.x.slope);
    let index = x.nearest(at);
    for (let i = x.nearest(at - reach), last = x.nearest(at + reach); i <= last; i++) {
      if (Math.abs(all[i]) > Math.abs(all[index])) index = i;
    }
    const hertz = x.at(index);
    const digits = clamp(Math.ceil(-Math.log10(x.spacing)), 0, 9);
    const texts = [
      ppm && x.length > 1 && `${this.#ppmOf(hertz).toFixed(4)} ppm`,
      `${hertz.toFixed(digits + 1)} Hz`,
      `${this.part} ${significant(all[index])}${Number.isFinite(sigma?.[index]) ? ` ± ${significant(sigma[index], 2)}` : ""}`,
      this.held?.values && `held ${significant(this.held.values[this.held.x.nearest(hertz)])}`,
      unexcited?.[index] && "not excited",
    ];
    return { x: hertz, y: all[index], text: texts.filter(Boolean).join(", ") };
  }
}
