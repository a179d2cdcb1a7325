// The view is the URL's fragment, so a link or the Back button restores it.

export const changes = new EventTarget();

export function state() {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

/** An empty value removes its key. A passing change, such as a pan, adds no step to the history. */
export function update(given, { passing = false } = {}) {
  const kept = Object.entries({ ...state(), ...given }).filter(([, value]) => value);
  const fragment = String(new URLSearchParams(kept)).replace(/%2F|%2C/g, decodeURIComponent);
  history[passing ? "replaceState" : "pushState"](null, "", `#${fragment}`);
  changes.dispatchEvent(new Event("change"));
}

addEventListener("popstate", () => changes.dispatchEvent(new Event("change")));

/** Read "lon lat,lon lat". Anything else is no shape. */
export function pointsOf(text) {
  const points = (text ?? "").split(",").map((pair) => pair.trim().split(" ").map(Number));
  return points.every((point) => point.length === 2 && point.every(Number.isFinite)) ? points : [];
}

export function textOf(points) {
  return points.map((point) => point.map((each) => +each.toFixed(6)).join(" ")).join(",");
}
