// Fetch and draw the plot under the map, and the slice and bathymetry on it.

import { limitsOf } from "./colours.js";
import { drawCurves } from "./curves.js";
import { meets } from "./geometry.js";
import { showBathymetry, showSlice } from "./map.js";
import { pane, problem } from "./panes.js";
import { address, getJson, request } from "./server.js";
import { drawSection } from "./section.js";
import { byId, element, fill, paragraph } from "./text.js";

const MOST_GRIDS = 6;
const NO_OVERLAYS = { stability_base: null, holes: [] };
const target = byId("plot");
const scales = new Map();

function replacePlot(...children) {
  Plotly.purge(target);
  fill(target, ...children);
  byId("plot-remark").textContent = "";
}

const plotPane = pane(target, (error) => replacePlot(problem(error)));
const slicePane = pane(byId("slider"), (error) => {
  showSlice(null);
  byId("hint").textContent = error.message;
});
const bathymetryPane = pane(byId("fit"), () => showBathymetry([]));

/** One scale for all depths of a volume, or each slice of barren ground would look like a find. */
function scaleOf(about, variable) {
  const key = `${about.name} ${about.version} ${variable}`;
  if (!scales.has(key)) {
    const query = { bbox: "-180,-90,180,90", variables: variable, max_points: 30_000, version: about.version };
    const whole = about.levels ? getJson(`api/${about.name}/area`, query) : Promise.reject();
    const limits = whole.then((found) => limitsOf(found.data_vars[variable].data, about.shown[variable]));
    scales.set(key, limits.catch(() => null));
  }
  return scales.get(key);
}

function load(about, { shape, route, query, variable }) {
  const [path, version] = [`api/${about.name}`, about.version];
  if (shape === "figure") {
    return request(address(`${path}/${route}`, { ...query, version, f: "png" })).then((reply) => reply.blob());
  }
  const hasOverlays = shape === "section" || (shape === "tracks" && route === "profile" && about.kind !== "cast");
  return Promise.all([
    getJson(`${path}/${route}`, { ...query, version, max_points: shape === "section" ? 120_000 : 12_000 }),
    hasOverlays ? getJson(`${path}/overlays`, { line: query.line, version }) : NO_OVERLAYS,
    shape === "section" ? scaleOf(about, variable) : null,
  ]);
}

async function draw(about, { shape, variable, names }, loaded) {
  if (shape === "figure") {
    const image = element("img", { src: URL.createObjectURL(loaded), alt: about.shown[variable].label });
    image.onload = () => URL.revokeObjectURL(image.src);
    return replacePlot(image);
  }
  const [answer, overlays, limits] = loaded;
  const remarks = answer.attrs.thinned_from ? ["Thinned, keeping peaks."] : [];
  replacePlot();
  if (shape === "section") {
    remarks.unshift(await drawSection(target, answer, overlays, variable, about.shown[variable], limits));
  } else {
    const styles = Object.fromEntries(names.map((name) => [name, about.shown[name]]));
    await drawCurves(target, answer, styles, overlays.stability_base);
  }
  byId("plot-remark").textContent = remarks.join(" ");
}

/** Without a question, show `advice`. */
export function plot(about, question, advice) {
  if (!question) return plotPane(advice, () => null, () => replacePlot(paragraph("quiet", advice)));
  const asked = [about.name, about.version, question];
  return plotPane(asked, () => load(about, question), (loaded) => draw(about, question, loaded));
}

export function slice(about, question) {
  if (!question || question.variable === "seafloor_depth") return slicePane(null, () => null, showSlice);
  const { variable, depth } = question;
  const query = { variables: variable, depth, max_points: 60_000, version: about.version };
  const style = about.shown[variable];
  return slicePane(
    [about.name, query],
    () => Promise.all([getJson(`api/${about.name}/map`, query), scaleOf(about, variable)]),
    ([raster, limits]) => showSlice(raster, variable, style, limits ?? limitsOf(raster.data_vars[variable].data, style)),
  );
}

/** Ask each grid for what is on screen, or for all of itself if it fits. Finer grids go on top. */
export function bathymetry(datasets, [west, south, east, north]) {
  const height = ({ bbox }) => bbox[3] - bbox[1];
  const grids = datasets
    .filter((each) => each.kind === "grid" && each.variables.includes("seafloor_depth"))
    .filter((each) => meets(each.bbox, [[west, south], [east, north]]) && height(each) > (north - south) / 20)
    .sort((a, b) => height(b) - height(a))
    .slice(-MOST_GRIDS);
  const wrapped = (lon) => lon - 360 * Math.round(lon / 360);
  const screen = [wrapped(west), Math.max(south, -90), wrapped(east), Math.min(north, 90)];
  const asked = grids.map((grid) => {
    const bbox = height(grid) > 2 * (north - south) && east - west < 180 ? String(screen) : undefined;
    return [`api/${grid.name}/map`, { variables: "seafloor_depth", max_points: 20_000, bbox }];
  });
  return bathymetryPane(asked, () => Promise.all(asked.map((each) => getJson(...each))), showBathymetry);
}
