// Cells in colour, with the scales that the server's own figures use.

import { literal } from "./text.js";

export const FRAME = { mirror: true, showline: true, linecolor: "#444", ticks: "outside", zeroline: false };
export const LAYOUT = { font: { family: "system-ui, sans-serif", size: 11 }, plot_bgcolor: "#ececec" };
export const CONFIG = { responsive: true, displayModeBar: false, showTips: false };

/** Return the ends of the scale. A few extreme cells may not take all of it. */
export function limitsOf(values, style) {
  const usable = (each) => each !== null && (each > 0 || !style.logarithmic);
  const known = Float64Array.from(values.flat(2).filter(usable)).sort();
  if (!known.length) return style.logarithmic ? [1, 10] : [0, 1];
  const [least, high] = [0.002, 0.999].map((share) => known[Math.round(share * (known.length - 1))]);
  const low = style.from_zero ? Math.min(least, 0) : least;
  if (style.logarithmic) return high > 1.2 * low ? [low, high] : [low / 1.2, high * 1.2];
  return [low, high > low ? high : low + (Math.abs(low) / 10 || 1)];
}

/** Return round values for a logarithmic scale, or nothing where Plotly's own will do. */
export function logTicks([low, high]) {
  const decades = Math.log10(high / low);
  const [, steps] = [
    [2.5, [1]],
    [1, [1, 2, 5]],
    [0.4, [1, 1.5, 2, 3, 4, 5, 7]],
    [-1, Array.from({ length: 90 }, (_, at) => 1 + at / 10)],
  ].find(([least]) => decades > least);
  const first = Math.floor(Math.log10(low));
  const ticks = Array.from({ length: Math.ceil(decades) + 1 }, (_, at) => 10 ** (first + at))
    .flatMap((power) => steps.map((step) => +(step * power).toPrecision(2)))
    .filter((each) => each >= low && each <= high);
  return ticks.filter((_, at) => at % Math.ceil(ticks.length / 8) === 0);
}

export function colouring(style, limits) {
  const scaled = (value) => {
    if (!style.logarithmic) return value;
    return value > 0 ? Math.log10(value) : null;
  };
  const ticks = style.logarithmic ? logTicks(limits) : [];
  const labels = ticks.length ? { tickvals: ticks.map(scaled), ticktext: ticks.map(String) } : {};
  const title = { text: literal(style.label), side: "right" };
  return {
    scaled,
    colorscale: style.colours.map((each, at) => [at / (style.colours.length - 1), each]),
    colorbar: { title, thickness: 12, outlinewidth: 0.5, ticks: "outside", ypad: 0, ...labels },
    ends: limits.map(scaled),
  };
}

/** `rows` follow y. */
export function heatmap(x, y, rows, style, limits) {
  const { scaled, colorscale, colorbar, ends } = colouring(style, limits);
  const z = rows.map((row) => row.map(scaled));
  const scale = { colorscale, colorbar, zmin: ends[0], zmax: ends[1] };
  return { type: "heatmap", x, y, z, customdata: rows, hoverongaps: false, ...scale };
}
