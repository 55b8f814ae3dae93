// Drawing on a canvas: axes, lines, bands and points.

import { clamp } from "../axis.js";
import { colour } from "../theme.js";

export const FONT = "12px system-ui, sans-serif";
const FAR = 1e4;

/**
 * The indices to draw of `values` over `axis`: the least and greatest in each column of pixels,
 * so that no narrow peak is lost. A column without any value keeps one, which breaks the line.
 */
function thin(axis, values, scale) {
  const [first, last] = axis.within(scale.range);
  const kept = [];
  const columns = Math.ceil(Math.abs(scale.to - scale.from) * devicePixelRatio);
  if (last - first < 2 * columns) {
    for (let i = first; i <= last; i++) kept.push(i);
    return kept;
  }
  for (let column = 1, start = first; start <= last; column++) {
    const edge = scale.value(scale.from + ((scale.to - scale.from) * column) / columns);
    const stop = column < columns ? axis.nearest(edge) : last;
    if (stop < start) continue;
    let [low, high, least, greatest] = [start, start, Infinity, -Infinity];
    for (let i = start; i <= stop; i++) {
      if (values[i] < least) least = values[(low = i)];
      if (values[i] > greatest) greatest = values[(high = i)];
    }
    kept.push(Math.min(low, high));
    if (low !== high) kept.push(Math.max(low, high));
    start = stop + 1;
  }
  return kept;
}

/** The part of a curve that is worth drawing. */
export function trace(axis, values, scale) {
  const kept = thin(axis, values, scale);
  return { kept, xs: kept.map((i) => axis.at(i)), ys: kept.map((i) => values[i]) };
}

/** The least and greatest finite value, or an empty range. */
export function extremes(values, range = [Infinity, -Infinity]) {
  let [low, high] = range;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (value < low && value > -Infinity) low = value;
    if (value > high && value < Infinity) high = value;
  }
  return [low, high];
}

export class Pen {
  constructor(context, box, x, y) {
    Object.assign(this, { context, box, x, y });
  }

  text(text, x, y, { align = "center", baseline = "middle", isUpright = false, hue = "muted" } = {}) {
    const { context } = this;
    Object.assign(context, { fillStyle: colour(hue), textAlign: align, textBaseline: baseline });
    if (!isUpright) return context.fillText(text, Math.round(x), Math.round(y));
    context.save();
    context.translate(Math.round(x), Math.round(y));
    context.rotate(-Math.PI / 2);
    context.fillText(text, 0, 0);
    context.restore();
  }

  rectangle(left, top, width, height, hue) {
    this.context.fillStyle = colour(hue);
    this.context.fillRect(left, top, width, height);
  }

  axes() {
    const { left, top, width, height } = this.box;
    for (const [value, text] of this.x.ticks(width < 400 ? 55 : 80)) {
      const at = Math.min(Math.round(this.x.pixel(value)), left + width - 1);
      this.rectangle(at, top, 1, height + 4, "grid");
      this.text(text, at, top + height + 13);
    }
    let widest = 0;
    for (const [value, text] of this.y.ticks(height < 200 ? 27 : 42)) {
      const at = Math.round(this.y.pixel(value));
      this.rectangle(left - 4, at, width + 4, 1, "grid");
      this.text(text, left - 7, at, { align: "right" });
      widest = Math.max(widest, this.context.measureText(text).width);
    }
    this.rectangle(left, top + height, width, 1, "rule");
    this.text(this.x.label, left + width / 2, top + height + 30);
    this.text(this.y.label, Math.max(left - Math.max(widest + 18, 50), 7), top + height / 2, { isUpright: true });
  }

  clipped(draw, { left, top, width, height } = this.box) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(left, top, width, height);
    this.context.clip();
    draw();
    this.context.restore();
  }

  /** Draws a line through points given in pixels. One that is not finite breaks it. */
  path(xs, ys, hue, dashes = []) {
    const { context } = this;
    context.beginPath();
    for (let i = 0, isDown = false; i < xs.length; i++) {
      const isFinite = Number.isFinite(xs[i] + ys[i]);
      if (isFinite) context[isDown ? "lineTo" : "moveTo"](xs[i], clamp(ys[i], -FAR, FAR));
      isDown = isFinite;
    }
    this.stroke(hue, dashes);
  }

  /** Without a graphics card, a line one pixel wide is many times quicker than any wider one. */
  stroke(hue, dashes = []) {
    const { context } = this;
    context.strokeStyle = colour(hue);
    context.setLineDash(dashes);
    context.stroke();
    if (devicePixelRatio < 1.5) context.stroke();
  }

  line(xs, ys, hue, dashes) {
    this.path(xs.map((x) => this.x.pixel(x)), ys.map((y) => this.y.pixel(y)), hue, dashes);
  }

  /** Fills between two curves with columns of pixels, which fill far more quickly than a ragged outline. */
  band(axis, low, high, hue, opacity) {
    const { context, box } = this;
    const [first, last] = axis.extent();
    Object.assign(context, { fillStyle: colour(hue), globalAlpha: opacity });
    for (let column = box.left; column < box.left + box.width; column += 2) {
      const x = this.x.value(column + 1);
      if (x < first || x > last) continue;
      const near = axis.nearest(x);
      const other = clamp(near + (x < axis.at(near) ? -1 : 1), 0, axis.length - 1);
      const share = (x - axis.at(near)) / (axis.at(other) - axis.at(near)) || 0;
      const pixel = (edge) => Math.round(clamp(this.y.pixel(edge(near) + share * (edge(other) - edge(near))), -FAR, FAR));
      const top = pixel(high);
      context.fillRect(column, top, 2, pixel(low) - top);
    }
    context.globalAlpha = 1;
  }

  points(xs, ys, sigmas, hue) {
    const { context } = this;
    const radius = xs.length > 150 ? 1.5 : 2.5;
    context.fillStyle = colour(hue);
    xs.forEach((value, i) => {
      const [x, y] = [this.x.pixel(value), this.y.pixel(ys[i])];
      context.beginPath();
      context.arc(x, y, radius, 0, 2 * Math.PI);
      context.fill();
      const reach = sigmas ? this.y.pixel(ys[i] + sigmas[i]) - y : 0;
      context.fillRect(Math.round(x - 0.5), y - reach, 1, 2 * reach);
    });
  }
}
