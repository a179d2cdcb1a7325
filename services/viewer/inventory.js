// The panels for a drawn area: its methane inventory, and a summary of the datasets in it.

import { createPane, errorParagraph } from "./panes.js";
import { drawnPolygon } from "./questions.js";
import { getJson } from "./server.js";
import { updateView } from "./state.js";
import {
  button,
  byId,
  element,
  formatAmount,
  formatPercent,
  paragraph,
  setChildren,
  table,
  warningParagraphs,
} from "./text.js";

const BASIS_LABELS = {
  total: "in total",
  per_metre: "per metre across the line",
  per_square_metre: "per square metre of seafloor",
};
const result = element("div", { id: "result" });
const form = element("form", { className: "row" });
const resultPane = createPane(result);
const formPane = createPane(form);
const areaSummaryPane = createPane(byId("survey"), (error) => setChildren(byId("survey"), errorParagraph(error)));

/** Draw the form that sets the inventory's depth interval. */
function drawForm(view, description) {
  const ends = view.interval?.split("/") ?? [Math.max(description.depth_min, 0), description.depth_max];
  const inputs = ["Top", "Base"].map((ariaLabel, index) =>
    element("input", { type: "number", min: 0, step: "any", required: true, ariaLabel, value: ends[index] }),
  );
  setChildren(form, inputs[0], "to", inputs[1], "m below seafloor", element("button", {}, "Sum"));
  form.onsubmit = (event) => {
    event.preventDefault();
    updateView({ interval: inputs.map((each) => each.value).join("/") });
  };
}

function amountsTable(report) {
  const row = (label, { q10, q50, q90 }) => [label, ...[q10, q50, q90].map(formatAmount)];
  const rows = [
    row("Net (m³)", report.net_methane_m3),
    row("Net (mol)", report.net_methane_mol),
    row("Floored (m³)", report.methane_m3),
    row("in hydrate", report.phases.hydrate.methane_m3),
    row("as free gas", report.phases.free_gas.methane_m3),
    ...(report.polygons ?? []).map((each) => row(`${each.name}, net (m³)`, each.net_methane_m3)),
  ];
  return table(rows, ["", "10 %", "median", "90 %"]);
}

function drawResult(report, hasArea) {
  const { q10, q50, q90 } = report.net_methane_m3;
  const where = `${hasArea ? " in the drawn area," : ""} from ${report.depth_range.join(" to ")} m below seafloor`;
  if (q50 === null) {
    return setChildren(result, paragraph("", `There are no data${where}.`), warningParagraphs(report.warnings));
  }
  const shares = report.drivers.map((each) => `${each.parameter}\u00a0${Math.round(each.variance_share * 100)}\u00a0%`);
  const range = q90 > q10 ? `80\u00a0% of the draws lie between ${formatAmount(q10)} and ${formatAmount(q90)} m³. ` : "";
  return setChildren(
    result,
    paragraph("figure", `${formatAmount(q50)} m³`),
    paragraph("", `of net methane at 0 °C and 1 atm ${BASIS_LABELS[report.basis]},${where}. `, range),
    paragraph("", `Coverage: ${formatPercent(report.coverage)} of that ground has data.`),
    report.verdict && !report.warnings.includes(report.verdict) && paragraph("", `Verdict: ${report.verdict}.`),
    warningParagraphs(report.warnings),
    amountsTable(report),
    paragraph("quiet", "The net amount keeps negative saturations, so that noise cancels. The floored one counts them as zero."),
    shares.length > 0 && paragraph("quiet", `Share of the variance: ${shares.join(", ")}.`),
    report.notes.map((each) => paragraph("quiet", `Note: ${each}.`)),
  );
}

/** Show the form and, if there is a question, its inventory. Show nothing if the dataset has none. */
export function showInventory(view, description, question) {
  if (!description?.has_inventory) return setChildren(byId("inventory"));
  if (!form.isConnected) setChildren(byId("inventory"), element("h3", {}, "Inventory"), form, result);
  formPane([description.name, view.interval], () => null, () => drawForm(view, description));
  const advice = "Draw an area, or press Sum for the whole dataset.";
  if (!question) return resultPane(null, () => null, () => setChildren(result, paragraph("quiet", advice)));
  const query = { ...question.query, version: description.version };
  return resultPane(
    [description.name, query],
    () => getJson(`api/${description.name}/inventory`, query),
    (report) => drawResult(report, Boolean(query.polygon)),
  );
}

function drawAreaSummary({ matched, datasets }) {
  const rows = datasets.map(({ name, summary, reason }) => {
    const [variable, statistics] = Object.entries(summary ?? {}).find(([, each]) => each.count) ?? [];
    const units = [null, "1"].includes(statistics?.units) ? "" : statistics?.units;
    const text = statistics
      ? `${variable}: ${formatAmount(statistics.min)} to ${formatAmount(statistics.max)} ${units}`
      : reason;
    return [button(name, () => updateView({ dataset: name, variable: "" })), text];
  });
  const heading = `${matched} datasets in the area${matched > rows.length ? `, of which the first ${rows.length}` : ""}`;
  setChildren(byId("survey"), element("details", {}, element("summary", {}, heading), table(rows)));
}

/** List the datasets in the drawn area, each with the range of its first variable there. */
export function showAreaSummary(view) {
  const query = { polygon: drawnPolygon(view), depth: view.interval };
  if (!query.polygon) return areaSummaryPane(null, () => null, () => setChildren(byId("survey")));
  return areaSummaryPane(query, () => getJson("api/area", query), drawAreaSummary);
}
