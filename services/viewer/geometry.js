// Footprints as paths of [lon, lat], and what is near a point.

/** Return the longitude nearest to `centre` that names the same meridian. */
export const near = (lon, centre) => lon - 360 * Math.round((lon - centre) / 360);

export function pathsOf(geometry) {
  if (!geometry) return [];
  if (geometry.geometries) return geometry.geometries.flatMap(pathsOf);
  const paths = (nested) => {
    if (typeof nested[0] === "number") return [[nested]];
    return typeof nested[0][0] === "number" ? [nested] : nested.flatMap(paths);
  };
  const { type, coordinates } = geometry;
  return type === "MultiPoint" ? coordinates.map((point) => [point]) : paths(coordinates);
}

/** Move a whole path by whole turns, so that it lies by `centre`. */
export function beside(path, centre) {
  const middle = path.reduce((sum, [lon]) => sum + lon, 0) / path.length;
  return path.map(([lon, lat]) => [lon + near(middle, centre) - middle, lat]);
}

/** Return the middle of the narrowest band of longitude that holds every box's west edge. */
export function centreOf(boxes) {
  const edges = boxes.map(([west]) => west).sort((a, b) => a - b);
  const gaps = edges.map((each, at) => (edges[at + 1] ?? edges[0] + 360) - each);
  const widest = gaps.reduce((best, each, at) => (each > gaps[best] ? at : best), 0);
  return edges.length ? near(edges[widest] + gaps[widest] / 2 + 180, 0) : 0;
}

export function boundsOf(points) {
  const extreme = (axis, pick) => points.map((each) => each[axis]).reduce((a, b) => pick(a, b));
  return [extreme(0, Math.min), extreme(1, Math.min), extreme(0, Math.max), extreme(1, Math.max)];
}

export function distanceTo(path, [x, y]) {
  return path.reduce((least, [ax, ay], at) => {
    const [dx, dy] = (path[at + 1] ?? path[at]).map((each, axis) => each - path[at][axis]);
    const along = ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1);
    const share = Math.max(0, Math.min(1, along));
    return Math.min(least, Math.hypot(ax + share * dx - x, ay + share * dy - y));
  }, Infinity);
}

export function encloses(ring, [x, y]) {
  const crossings = ring.filter(([ax, ay], at) => {
    const [bx, by] = ring.at(at - 1);
    return ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay);
  });
  return crossings.length % 2 === 1;
}

/** Whether a STAC box, which may cross 180 degrees, meets the bounds of some points. */
export function meets(box, points) {
  const [west, south, east, north] = boundsOf(points);
  const width = box[2] - box[0] + (box[2] < box[0] ? 360 : 0);
  const left = near(box[0] + width / 2, (west + east) / 2) - width / 2;
  return left <= east && left + width >= west && box[1] <= north && box[3] >= south;
}

export function compass([lon, lat], [toLon, toLat]) {
  const east = (near(toLon, lon) - lon) * Math.cos((lat * Math.PI) / 180);
  const eighth = Math.round(Math.atan2(east, toLat - lat) / (Math.PI / 4));
  return ["N", "NE", "E", "SE", "S", "SW", "W", "NW"].at(eighth);
}
