// The methane in an area, and what else the catalogue holds there.

import { pane, problem } from "./panes.js";
import { polygonOf } from "./questions.js";
import { getJson } from "./server.js";
import { update } from "./state.js";
import { amount, button, byId, element, fill, paragraph, percent, table, warnings } from "./text.js";

const BASES = {
  total: "in total",
  per_metre: "per metre across the line",
  per_square_metre: "per square metre of seafloor",
};
const [result, form] = [element("div", { id: "result" }), element("form", { className: "row" })];
const resultPane = pane(result);
const formPane = pane(form);
const surveyPane = pane(byId("survey"), (error) => fill(byId("survey"), problem(error)));

function drawForm(view, about) {
  const ends = view.interval?.split("/") ?? [Math.max(about.depth_min, 0), about.depth_max];
  const inputs = ["Top", "Base"].map((ariaLabel, at) =>
    element("input", { type: "number", min: 0, step: "any", required: true, ariaLabel, value: ends[at] }),
  );
  fill(form, inputs[0], "to", inputs[1], "m below seafloor", element("button", {}, "Sum"));
  form.onsubmit = (event) => {
    event.preventDefault();
    update({ interval: inputs.map((each) => each.value).join("/") });
  };
}

function amounts(found) {
  const row = (label, { q10, mean, q90 }) => [label, ...[q10, mean, q90].map(amount)];
  const rows = [
    row("Methane (m³)", found.methane_m3),
    row("in hydrate", found.phases.hydrate.methane_m3),
    row("as free gas", found.phases.free_gas.methane_m3),
    row("net", found.net_methane_m3),
    row("In mol", found.methane_mol),
    ...(found.polygons ?? []).map((each) => row(`${each.name} (m³)`, each.methane_m3)),
  ];
  return table(rows, ["", "10 %", "mean", "90 %"]);
}

function drawResult(found, hasArea) {
  const { mean, q10, q90 } = found.methane_m3;
  const where = `${hasArea ? " in the drawn area," : ""} from ${found.depth_range.join(" to ")} m below seafloor`;
  if (mean === null) return fill(result, paragraph("", `There are no data${where}.`), warnings(found.warnings));
  const shares = found.drivers.map((each) => `${each.parameter}\u00a0${Math.round(each.variance_share * 100)}\u00a0%`);
  const range = q90 > q10 ? `80\u00a0% of the draws lie between ${amount(q10)} and ${amount(q90)} m³. ` : "";
  return fill(
    result,
    paragraph("figure", `${amount(mean)} m³`),
    paragraph("", `of methane at 0 °C and 1 atm ${BASES[found.basis]},${where}. `, range),
    paragraph("", `Coverage: ${percent(found.coverage)} of that ground has data.`),
    warnings(found.warnings),
    amounts(found),
    paragraph("quiet", "The net amount keeps negative saturations, so that noise cancels."),
    shares.length > 0 && paragraph("quiet", `Share of the variance: ${shares.join(", ")}.`),
    found.notes.map((each) => paragraph("quiet", `Note: ${each}.`)),
  );
}

export function inventory(view, about, question) {
  if (!about?.has_inventory) return fill(byId("inventory"));
  if (!form.isConnected) fill(byId("inventory"), element("h3", {}, "Inventory"), form, result);
  formPane([about.name, view.interval], () => null, () => drawForm(view, about));
  const advice = "Draw an area, or press Sum for the whole dataset.";
  if (!question) return resultPane(null, () => null, () => fill(result, paragraph("quiet", advice)));
  const query = { ...question.query, version: about.version };
  return resultPane(
    [about.name, query],
    () => getJson(`api/${about.name}/inventory`, query),
    (found) => drawResult(found, Boolean(query.polygon)),
  );
}

function drawSurvey({ matched, datasets }) {
  const rows = datasets.map(({ name, summary, reason }) => {
    const [variable, found] = Object.entries(summary ?? {}).find(([, each]) => each.count) ?? [];
    const units = [null, "1"].includes(found?.units) ? "" : found?.units;
    const text = found ? `${variable}: ${amount(found.min)} to ${amount(found.max)} ${units}` : reason;
    return [button(name, () => update({ dataset: name, variable: "" })), text];
  });
  const heading = `${matched} datasets in the area${matched > rows.length ? `, of which the first ${rows.length}` : ""}`;
  fill(byId("survey"), element("details", {}, element("summary", {}, heading), table(rows)));
}

export function survey(view) {
  const query = { polygon: polygonOf(view), depth: view.interval };
  if (!query.polygon) return surveyPane(null, () => null, () => fill(byId("survey")));
  return surveyPane(query, () => getJson("api/area", query), drawSurvey);
}
