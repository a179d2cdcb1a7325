// What the view asks of the server, for the plot, the slice on the map and the inventory.

import { isAlong } from "./curves.js";
import { near } from "./geometry.js";
import { pointsOf, textOf } from "./state.js";

const MOST_TRACKS = 4;
const WORLD = "-180,-90,180,90";

function shapeOf(text) {
  const points = pointsOf(text);
  const turn = points.length ? near(points[0][0], 0) - points[0][0] : 0;
  return points.map(([lon, lat]) => [lon + turn, lat]);
}

export function polygonOf(view) {
  const points = shapeOf(view.area);
  return points.length > 2 ? `POLYGON((${textOf([...points, points[0]])}))` : undefined;
}

export function variableOf(view, about) {
  return Object.hasOwn(about.shown, view.variable ?? "") ? view.variable : Object.keys(about.shown)[0];
}

/** Return the index of the level nearest to the view's depth, or else one a third of the way down. */
export function levelOf(view, { levels }) {
  const wanted = Number.isFinite(+view.depth) ? +view.depth : levels[Math.floor(levels.length / 3)];
  const away = levels.map((each) => Math.abs(each - wanted));
  return away.indexOf(Math.min(...away));
}

function withCompanions(names, about) {
  const wanted = names.flatMap((name) => ["", "_low", "_high", "_unmasked"].map((end) => name + end));
  return wanted.filter((each) => about.variables.includes(each)).join(",");
}

export function sliceQuestion(view, about) {
  const variable = variableOf(view, about);
  if (!about.shown[variable]?.dimensions.includes("x")) return null;
  const depth = about.levels ? about.levels[levelOf(view, about)] : undefined;
  const [route, query] = about.levels ? ["depth", { depth }] : ["area", { bbox: WORLD }];
  return { shape: "map", variable, depth, route, query: { variables: variable, ...query } };
}

/** `query` asks for every value. The plot adds its own limit on points. */
export function plotQuestion(view, about) {
  const variable = variableOf(view, about);
  if (!variable) return null;
  let { dimensions } = about.shown[variable];
  let [route, query] = [dimensions[0] === "time" ? "series" : "profile", {}];
  if (dimensions.includes("x")) {
    const [line, [point]] = [shapeOf(view.line), shapeOf(view.point)];
    const levels = dimensions.filter((each) => each === "depth");
    if (line.length > 1) [dimensions, query] = [["distance", ...levels], { line: `LINESTRING(${textOf(line)})` }];
    else if (point && levels.length) [dimensions, route, query] = [levels, "column", { lon: +point[0].toFixed(6), lat: point[1], within: 0 }];
    else return null;
  }
  if (String(dimensions) === "distance,depth") {
    const datum = about.has_seafloor && view.datum !== "seafloor" ? "sea_level" : "seafloor";
    const variables = withCompanions([variable], about);
    return { shape: "section", variable, route, query: { variables, ...query, datum } };
  }
  if (dimensions.length > 1 || !isAlong(dimensions[0])) {
    return { shape: "figure", variable, route, query: { variables: variable } };
  }
  const isAlike = (name) => String(about.shown[name].dimensions) === String(about.shown[variable].dimensions);
  const alike = new Set([variable, ...Object.keys(about.shown).filter(isAlike)]);
  const isUpright = dimensions[0].endsWith("depth");
  const names = [...alike].slice(0, isUpright ? MOST_TRACKS : 2 + (dimensions[0] === "time"));
  const variables = withCompanions(names, about);
  return { shape: isUpright ? "tracks" : "series", variable, names, route, query: { variables, ...query } };
}

/** A published inventory is shown at once. Any other is worked out once an extent is given. */
export function inventoryQuestion(view, about) {
  const query = { polygon: polygonOf(view), depth: view.interval };
  const isAsked = about.kind === "inventory" || query.polygon || query.depth;
  return about.has_inventory && isAsked ? { shape: "inventory", route: "inventory", query } : null;
}
