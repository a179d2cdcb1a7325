// The list of datasets, and its filters.

import { state, update } from "./state.js";
import { byId, element, fill } from "./text.js";

const MOST_LISTED = 300;
const FILTERS = {
  cruise: ["All cruises", (dataset) => [dataset.name.split("/")[0]]],
  kind: ["All kinds", (dataset) => [dataset.kind]],
  having: ["Any variable", (dataset) => dataset.variables],
};

export function startCatalogue(datasets) {
  for (const [key, [all, valuesOf]] of Object.entries(FILTERS)) {
    const values = [...new Set(datasets.flatMap(valuesOf))].sort();
    fill(byId(key), new Option(all, ""), values.map((each) => new Option(each, each)));
    byId(key).onchange = () => update({ [key]: byId(key).value });
  }
  byId("search").oninput = () => update({ search: byId("search").value }, { passing: true });
}

export function filtered(datasets, view = state()) {
  const words = (view.search ?? "").toLowerCase().split(" ");
  const passes = (dataset) =>
    Object.entries(FILTERS).every(([key, [, valuesOf]]) => !view[key] || valuesOf(dataset).includes(view[key]));
  const mentions = ({ name, title }) => words.every((word) => `${name} ${title}`.toLowerCase().includes(word));
  return datasets.filter((each) => passes(each) && mentions(each));
}

export function list(shown, total, view, choose) {
  for (const key of ["search", ...Object.keys(FILTERS)]) byId(key).value = view[key] ?? "";
  const cut = shown.length > MOST_LISTED ? `; the first ${MOST_LISTED} are listed` : "";
  byId("count").textContent = `${shown.length} of ${total} datasets${cut}`;
  const focused = document.activeElement.value;
  const rows = shown.slice(0, MOST_LISTED).map((dataset) => {
    const { name, title, kind } = dataset;
    const properties = { title, value: name, ariaPressed: String(name === view.dataset), onclick: () => choose(dataset) };
    return element("button", properties, name, element("span", {}, kind));
  });
  const hadFocus = byId("datasets").contains(document.activeElement);
  fill(byId("datasets"), rows.map((each) => element("li", {}, each)));
  if (hadFocus) rows.find((each) => each.value === focused)?.focus();
}
