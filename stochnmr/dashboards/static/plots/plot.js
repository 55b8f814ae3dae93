// A canvas with axes, zoom and a cursor. Each kind of plot fills in the methods at the end.

import { clamp } from "../axis.js";
import { button, element, group, rebuild, toggle, write } from "../dom.js";
import { colour } from "../theme.js";
import { Card } from "./card.js";
import { listen } from "./gestures.js";
import { FONT, Pen } from "./pen.js";
import { Scale } from "./scale.js";

/** A small panel waits this long between paints, to leave the browser free for the main ones. */
const DETAIL_REST_MS = 400;
/** A plot that is slow to draw rests for this many times as long. */
const REST_PER_WORK = 2;

export class Plot extends Card {
  /** The chosen ranges, in the panel's own units; null shows everything. */
  zoom = { x: null, y: null };
  /** The cursor's position in pixels, or null if it is not on the plot. */
  cursor = null;
  /** Of a map, both axes are positions: they zoom together, and the cursor moves along both. */
  isMap = false;
  margin = { left: 62, right: 14, top: 8, bottom: 40 };
  hidden = new Set();
  #size = null;
  #isVisible = true;
  #isRequested = false;
  #timer = null;
  #restUntil = 0;
  #fitted = null;
  #listeners = new AbortController();

  constructor(panel) {
    super(panel.title);
    this.canvas = element("canvas");
    this.canvas.tabIndex = 0;
    this.canvas.role = "application";
    this.canvas.ariaLabel = `${panel.title} plot: arrow keys move the cursor, plus and minus zoom`;
    this.hairs = [element("div", "hair upright"), element("div", "hair level")];
    this.selection = element("div", "selection");
    this.legend = element("div", "legend");
    this.readout = element("output", "readout");
    this.area = element("div", "plot", this.canvas, ...this.hairs, this.selection);
    this.section.append(this.area, element("div", "foot", this.legend, this.readout));
    const zoomBy = (factor) => () => this.stretch(factor);
    this.tools.append(
      group("zoom", button("−", zoomBy(0.5), "zoom out"), button("+", zoomBy(2), "zoom in"), button("all", () => this.showAll())),
    );
    new ResizeObserver(([{ contentRect }]) => {
      this.#size = contentRect;
      this.redraw();
    }).observe(this.area);
    new IntersectionObserver((changes) => {
      this.#isVisible = changes.at(-1).isIntersecting;
      if (this.#isVisible) this.redraw();
    }).observe(this.area);
    addEventListener("themechange", () => this.redraw(), { signal: this.#listeners.signal });
    listen(this);
  }

  update(panel, output) {
    super.update(panel, output);
    if (!this.#isVisible && this.pen) return;
    const wait = this.#restUntil - performance.now();
    if (wait <= 0) this.redraw();
    else this.#timer ??= setTimeout(() => this.redraw(), wait);
  }

  remove() {
    this.#listeners.abort();
    super.remove();
  }

  redraw() {
    clearTimeout(this.#timer);
    this.#timer = null;
    if (this.#isRequested) return;
    this.#isRequested = true;
    requestAnimationFrame(() => {
      this.#isRequested = false;
      const began = performance.now();
      if (this.#size?.width && this.panel && !this.isEmpty) this.#paint();
      this.showCaption();
      const now = performance.now();
      this.#restUntil = now + Math.max(this.panel?.is_main ? 0 : DETAIL_REST_MS, REST_PER_WORK * (now - began));
    });
  }

  #paint() {
    const { canvas, margin } = this;
    const [width, height] = [Math.floor(this.#size.width), Math.floor(this.#size.height)];
    const [across, down] = [width, height].map((length) => Math.round(length * devicePixelRatio));
    if (canvas.width !== across || canvas.height !== down) {
      Object.assign(canvas, { width: across, height: down });
      Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    }
    const context = canvas.getContext("2d");
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    Object.assign(context, { font: FONT, lineJoin: "bevel", fillStyle: colour("card") });
    context.fillRect(0, 0, width, height);
    const { left, top } = margin;
    const box = this.shaped({ left, top, width: width - left - margin.right, height: height - top - margin.bottom });
    const x = new Scale(this.zoom.x ?? this.wholeX(), [box.left, box.left + box.width], this.xLook());
    const wholeY = this.prepare(x, box);
    const y = new Scale(this.zoom.y ?? wholeY, [box.top + box.height, box.top], this.yLook());
    this.pen = new Pen(context, box, x, y);
    this.pen.axes();
    this.draw(this.pen);
    this.showCursor();
  }

  /** A range around the data that stays put while they only jitter. */
  steady([low, high], headroom = 0.06) {
    if (!(low <= high)) return [-1, 1];
    const span = high - low || Math.abs(high) || 1;
    const [bottom, top] = this.#fitted ?? [];
    const holds = bottom <= low && high + 0.8 * headroom * span <= top && top - bottom < span * (1.3 + headroom);
    if (!holds) this.#fitted = [low - 0.06 * span, high + headroom * span];
    return this.#fitted;
  }

  setZoom(ranges) {
    const isUsable = (range) => !range || range[1] - range[0] > 1e-12 * Math.abs(range[0]);
    if (!Object.values(ranges).every(isUsable)) return;
    if (ranges.x) ranges.x = confined(ranges.x, this.wholeX());
    if (ranges.y && this.isMap) ranges.y = confined(ranges.y, this.wholeY());
    Object.assign(this.zoom, ranges);
    this.#fitted = null;
    this.redraw();
  }

  showAll() {
    this.setZoom({ x: null, y: null });
  }

  /** Zooms about a point, by default the cursor or else the centre, and then pans by pixels. */
  stretch(factor, about = this.cursor, shift = [0, 0]) {
    if (!this.pen) return;
    const { box, x, y } = this.pen;
    const [across, down] = about ?? [box.left + box.width / 2, box.top + box.height / 2];
    // From the zoom, and not from what was drawn: several steps may come between two paints.
    const ranges = { x: x.over(this.zoom.x ?? this.wholeX()).moved(factor, across, shift[0]) };
    const yRange = this.zoom.y ?? (this.isMap && this.wholeY());
    if (yRange) ranges.y = y.over(yRange).moved(this.isMap ? factor : 1, down, shift[1]);
    this.setZoom(ranges);
  }

  /** Makes weak signals taller, about zero where that is in view. */
  amplify(factor) {
    const { box } = this.pen;
    const y = this.pen.y.over(this.zoom.y ?? this.pen.y.range);
    this.setZoom({ y: y.moved(factor, clamp(y.pixel(0) || Infinity, box.top, box.top + box.height)) });
  }

  setCursor(pixels) {
    this.cursor = pixels;
    this.showCursor();
  }

  showCursor() {
    const found = this.cursor && this.pen && this.read(this.pen.x.value(this.cursor[0]), this.pen.y.value(this.cursor[1]));
    write(this.readout, found?.text ?? "");
    this.area.classList.toggle("has-cursor", Boolean(found));
    if (!found) return;
    const { box, x, y } = this.pen;
    const across = clamp(x.pixel(found.x), box.left, box.left + box.width);
    const down = clamp(y.pixel(found.y) || Infinity, box.top, box.top + box.height);
    Object.assign(this.hairs[0].style, { translate: `${across}px ${box.top}px`, height: `${box.height}px` });
    Object.assign(this.hairs[1].style, { translate: `${box.left}px ${down}px`, width: `${box.width}px` });
  }

  /** Entries are [name, hue, shape]. Pressing the name of a "switch" hides its curve. */
  showLegend(entries) {
    rebuild(this.legend, entries, () =>
      entries.map(([name, hue, shape = "line"]) => {
        const onChange = (isShown) => {
          this.hidden[isShown ? "delete" : "add"](name);
          this.redraw();
        };
        const entry = shape === "switch" ? toggle(name, !this.hidden.has(name), onChange) : element("span", "", name);
        entry.className = `key ${shape}`;
        if (hue) entry.style.setProperty("--hue", `var(--${hue})`);
        return entry;
      }),
    );
  }

  get isEmpty() {
    return !this.xAxis.length;
  }

  get xAxis() {
    return this.panel.x;
  }

  wholeX() {
    return this.xAxis.extent();
  }

  xLook() {
    return this.xAxis;
  }

  /** The part of the free box that the axes take. */
  shaped(box) {
    return box;
  }

  // Each kind also has: prepare(xScale, box), which gives the whole y range; yLook(); draw(pen);
  // and read(x, y), which gives the point nearest the cursor as { x, y, text }.
}

/** The range, moved to lie within the whole; null if it is all of it. */
function confined([low, high], [first, last]) {
  if (high - low >= last - first) return null;
  const shift = Math.max(first - low, 0) + Math.min(last - high, 0);
  return [low + shift, high + shift];
}
