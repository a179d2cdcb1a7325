// Draw a line or an area on the map, a click for each corner.

import { areClose } from "./map.js";
import { changes } from "./state.js";
import { byId } from "./text.js";

const FEWEST = { line: 2, area: 3 };
let sketch = null; // {shape, points}
let onFinish = null;

export const currentSketch = () => sketch;

function set(next) {
  sketch = next;
  for (const shape of Object.keys(FEWEST)) byId(`draw-${shape}`).ariaPressed = String(sketch?.shape === shape);
  byId("map").classList.toggle("drawing", Boolean(sketch));
  byId("hint").textContent = sketch ? "Click each corner, and the last one twice. Esc cancels." : "";
  changes.dispatchEvent(new Event("change"));
}

function finish() {
  const { shape, points } = sketch;
  set(null);
  if (points.length >= FEWEST[shape]) onFinish(shape, points);
}

/** `finished` gets "line" or "area", and the points. */
export function startDrawing(finished) {
  onFinish = finished;
  for (const shape of Object.keys(FEWEST)) {
    byId(`draw-${shape}`).onclick = () => (sketch?.shape === shape ? finish() : set({ shape, points: [] }));
  }
  addEventListener("keydown", (event) => {
    if (!sketch || !["Escape", "Enter"].includes(event.key)) return;
    event.preventDefault();
    if (event.key === "Enter") finish();
    else set(null);
  });
}

export function addCorner(point) {
  const { shape, points } = sketch;
  const ends = shape === "area" ? [points[0], points.at(-1)] : [points.at(-1)];
  if (!points.length || !ends.some((each) => areClose(each, point))) set({ shape, points: [...points, point] });
  else if (points.length >= FEWEST[shape]) finish();
}
