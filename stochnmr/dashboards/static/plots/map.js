// What images and contour maps share: values over two axes of position.

import { significant } from "../numbers.js";
import { Plot } from "./plot.js";

export class MapPlot extends Plot {
  isMap = true;
  gain = 1;

  constructor(panel) {
    super(panel);
    this.section.classList.add("tall", "map");
  }

  get isEmpty() {
    return !this.panel.values.length;
  }

  wholeX() {
    return this.xAxis.extent(0.5);
  }

  wholeY() {
    return this.yAxis.extent(0.5);
  }

  yLook() {
    return this.yAxis;
  }

  prepare() {
    return this.wholeY();
  }

  amplify(factor) {
    this.gain *= factor;
    this.redraw();
  }

  /** The centred part of `box` with the ratio of width to height that `aspect` asks for, if any. */
  shaped(box) {
    const { aspect } = this;
    if (!aspect) return box;
    const width = Math.max(Math.round(Math.min(box.width, box.height * aspect)), 1);
    const height = Math.max(Math.round(width / aspect), 1);
    return { left: box.left + ((box.width - width) >> 1), top: box.top + ((box.height - height) >> 1), width, height };
  }

  read(across, up) {
    const { xAxis, yAxis, pen } = this;
    const [i, j] = [xAxis.nearest(across), yAxis.nearest(up)];
    const [x, y] = [xAxis.at(i), yAxis.at(j)];
    return { x, y, text: `${xAxis.label} ${pen.x.text(x)}, ${yAxis.label} ${pen.y.text(y)}, value ${significant(this.valueAt(i, j))}` };
  }
}
