// Finding and changing the window and the phase in a list of processing steps.

const DEGREES = { deg: 1, "°": 1, rad: 180 / Math.PI, mrad: 0.18 / Math.PI, "": 0 };
const HERTZ = { Hz: 1, hz: 1, mHz: 1e-3, kHz: 1e3, "": 1 };
const WINDOWS = ["exponential", "gaussian", "lorentz-to-gauss", "hann", "sine", "sine-squared", "cosine", "cosine-squared"];
export const WINDOWS_WITH_WIDTH = ["exponential", "gaussian"];
export const PLAIN_WINDOWS = ["hann", "cosine"];

function quantity(text, units) {
  const [, number, unit] = String(text).match(/^\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(\S*)\s*$/i) ?? [];
  return Number((number * units[unit]).toPrecision(6));
}

/** NaN if the text is no angle. */
export const degrees = (text) => quantity(text, DEGREES);

function parse(step) {
  const [name, ...rest] = step.trim().split(/\s+([\w-]+)\s*=\s*/);
  const keys = rest.flatMap((key, i) => (i % 2 ? [] : [[key.toLowerCase(), rest[i + 1]]]));
  return { name: name.split(" ")[0].toLowerCase(), keys: Object.fromEntries(keys) };
}

/** The last phasing, if it is one that the sliders can stand for; else none, at the list's end. */
export function phaseIn(steps) {
  const index = steps.findLastIndex((step) => parse(step).name.endsWith("phase"));
  const { name, keys } = parse(steps[index] ?? "");
  const { zero = 0, first = 0, ...others } = keys ?? {};
  const found = { index, zero: degrees(zero), first: degrees(first) };
  const isPlain = name === "phase" && !Object.keys(others).length && Number.isFinite(found.zero + found.first);
  return isPlain ? found : { index: steps.length, zero: 0, first: 0 };
}

export function withPhase(steps, { zero, first }) {
  const step = zero || first ? [`phase zero=${zero} deg first=${first} deg`] : [];
  return steps.toSpliced(phaseIn(steps).index, 1, ...step);
}

const isWindow = (step) => WINDOWS.includes(parse(step).name);

/** The window among `steps`. Its name is "other" where they hold more than the controls can show. */
export function windowIn(steps) {
  const [one, another] = steps.filter(isWindow).map(parse);
  if (!one) return { name: "none" };
  const [keys, width] = [Object.keys(one.keys).join(), quantity(one.keys.width, HERTZ)];
  if (!another && PLAIN_WINDOWS.includes(one.name) && !keys) return { name: one.name };
  return !another && keys === "width" && Number.isFinite(width) ? { name: one.name, width } : { name: "other" };
}

/** `steps` with this window in place of the old ones, or else before any zero filling, which would stretch it. */
export function withWindow(steps, name, width) {
  const place = steps.findIndex((step) => isWindow(step) || parse(step).name === "zero-fill");
  const step = name === "none" ? [] : [WINDOWS_WITH_WIDTH.includes(name) ? `${name} width=${width} Hz` : name];
  return steps.filter((one) => !isWindow(one)).toSpliced(place < 0 ? steps.length : place, 0, ...step);
}
