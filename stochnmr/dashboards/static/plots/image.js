// Values in grey, with a slider for each further axis. All slices share one grey scale.

import { element, input, write } from "../dom.js";
import { significant } from "../numbers.js";
import { MapPlot } from "./map.js";
import { extremes } from "./pen.js";
import { amplifiers } from "./stack.js";

export class Image extends MapPlot {
  margin = { left: 62, right: 72, top: 8, bottom: 40 };
  #sliders;
  #range = null;

  constructor(panel) {
    super(panel);
    this.#sliders = panel.axes.slice(2).map((axis) => {
      const slider = input("range", { max: axis.length - 1, value: axis.length >> 1, ariaLabel: axis.label, oninput: () => this.redraw() });
      const place = element("output");
      this.area.after(element("label", "field slice", axis.label, slider, place));
      return { slider, place };
    });
    this.tools.prepend(amplifiers(this, "brightness", "darker", "brighter"));
  }

  update(panel, output) {
    this.#range = null;
    super.update(panel, output);
  }

  get xAxis() {
    return this.panel.axes[0];
  }

  get yAxis() {
    return this.panel.axes[1];
  }

  /** The ratio of width to height that gives both axes one scale, if they have one unit. */
  get aspect() {
    const span = ([low, high]) => high - low;
    return this.xAxis.unit === this.yAxis.unit && span(this.zoom.x ?? this.wholeX()) / span(this.zoom.y ?? this.wholeY());
  }

  /** How many slices there are, and which one the sliders choose. */
  get #slice() {
    let [slices, chosen] = [1, 0];
    this.panel.axes.slice(2).forEach(({ length }, k) => {
      slices *= length;
      chosen = chosen * length + Math.min(this.#sliders[k].slider.valueAsNumber, length - 1);
    });
    return [slices, chosen];
  }

  valueAt(i, j) {
    const [slices, chosen] = this.#slice;
    return this.panel.values[(i * this.yAxis.length + j) * slices + chosen];
  }

  draw(pen) {
    const { values, axes } = this.panel;
    this.#sliders.forEach(({ slider, place }, k) => {
      slider.max = axes[k + 2].length - 1;
      write(place, (slider.ariaValueText = significant(axes[k + 2].at(slider.valueAsNumber))));
    });
    this.#range ??= extremes(values, [0, 0]);
    const [black, white] = this.#range.map((value) => value / this.gain);
    const [slices, chosen] = this.#slice;
    const [left, top, width, height] = ["left", "top", "width", "height"].map((key) => Math.round(pen.box[key] * devicePixelRatio));
    const indices = (length, start, scale, axis) =>
      Int32Array.from({ length }, (_, pixel) => axis.nearest(scale.value((start + pixel + 0.5) / devicePixelRatio)));
    const columns = indices(width, left, pen.x, this.xAxis).map((i) => i * this.yAxis.length * slices + chosen);
    const rows = indices(height, top, pen.y, this.yAxis);
    const picture = new ImageData(width, height);
    const { data } = picture;
    const slope = 255 / (white - black || 1);
    for (let row = 0, at = 0; row < height; row++, at += 4 * width) {
      if (rows[row] === rows[row - 1]) data.copyWithin(at, at - 4 * width, at);
      else {
        for (let column = 0, byte = at; column < width; column++, byte += 4) {
          data[byte] = data[byte + 1] = data[byte + 2] = (values[columns[column] + rows[row] * slices] - black) * slope;
          data[byte + 3] = 255;
        }
      }
    }
    pen.context.putImageData(picture, left, top);
    this.#drawKey(pen, black, white);
  }

  #drawKey(pen, black, white) {
    const { left, top, width, height } = pen.box;
    const greys = pen.context.createLinearGradient(0, top, 0, top + height);
    greys.addColorStop(0, "white");
    greys.addColorStop(1, "black");
    pen.rectangle(left + width + 7, top, 12, height, "rule");
    pen.context.fillStyle = greys;
    pen.context.fillRect(left + width + 8, top + 1, 10, height - 2);
    pen.text(significant(white, 3), left + width + 23, top, { align: "left", baseline: "top" });
    pen.text(significant(black, 3), left + width + 23, top + height, { align: "left", baseline: "bottom" });
  }
}
