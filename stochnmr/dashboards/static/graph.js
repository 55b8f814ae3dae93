// The nodes and their edges, with each node's rate and queue.

import { byId, element, rebuild, write } from "./dom.js";
import { count, rate } from "./numbers.js";

const [graph, edges] = [byId("graph"), byId("edges")];
const boxes = new Map();
let links = [];

export function showGraph(nodes) {
  const shape = Object.entries(nodes).map(([name, node]) => [name, node.type, node.input]);
  rebuild(graph, shape, () => [edges, ...layOut(nodes)]);
  for (const [name, node] of Object.entries(nodes)) {
    const [, , flow, troubles] = boxes.get(name).children;
    write(flow, rate(node.rate ?? 0) + (node.input.length ? `, queue ${node.queue ?? 0}` : ""));
    // A lag of under a second is only the blocks in flight, and a node fed by results may skip.
    const isBehind = node.lag > node.rate && !node.input.some((from) => nodes[from]?.saves_result);
    const counts = { behind: isBehind && node.lag, lost: node.lost, clipped: node.clipped, restarted: node.restarts };
    const texts = Object.entries(counts).filter(([, value]) => value);
    write(troubles, texts.map(([what, value]) => (what === "restarted" ? `restarted ${value}×` : `${count(value)} ${what}`)).join(", "));
  }
}

function layOut(nodes) {
  const depths = new Map();
  const depthOf = (name) => {
    if (!depths.has(name)) depths.set(name, Math.max(-1, ...(nodes[name]?.input ?? []).map(depthOf)) + 1);
    return depths.get(name);
  };
  const rowsUsed = [];
  boxes.clear();
  for (const [name, node] of Object.entries(nodes)) {
    const box = element("div", "node", element("b", "", name), element("div", "", node.type), element("div"), element("div", "troubles"));
    const depth = depthOf(name);
    rowsUsed[depth] = (rowsUsed[depth] ?? 0) + 1;
    box.style.gridArea = `${rowsUsed[depth]} / ${depth + 1}`;
    boxes.set(name, box);
  }
  links = Object.entries(nodes).flatMap(([name, node]) => node.input.filter((from) => boxes.has(from)).map((from) => [from, name]));
  requestAnimationFrame(drawEdges);
  return boxes.values();
}

function drawEdges() {
  edges.replaceChildren(...links.map(([from, to]) => arrow(boxes.get(from), boxes.get(to))));
}

function arrow(from, to) {
  const middle = (box) => box.offsetTop + box.offsetHeight / 2;
  const [x0, y0, x1, y1] = [from.offsetLeft + from.offsetWidth, middle(from), to.offsetLeft, middle(to)];
  const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
  // An edge that skips a column runs below the boxes that it passes.
  const route = x1 - x0 > 60 ? `h8 V${from.offsetTop + from.offsetHeight + 5} H${x1 - 16}` : `H${x1 - 16}`;
  path.setAttribute("d", `M${x0},${y0} ${route} V${y1} H${x1} m-6,-4 l6,4 l-6,4`);
  return path;
}

new ResizeObserver(drawEdges).observe(graph);
