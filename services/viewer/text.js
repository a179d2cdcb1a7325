// Text for the page. Nothing from a dataset is ever parsed as markup.

export const byId = (id) => document.getElementById(id);

/** Children that are strings become text, and false or missing ones are left out. */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat(2).filter(Boolean));
  return made;
}

export function fill(target, ...children) {
  target.replaceChildren(...children.flat(2).filter(Boolean));
}

export const paragraph = (className, ...children) => element("p", { className }, ...children);

export const button = (label, onclick) => element("button", { type: "button", onclick }, label);

/** Each row is its heading and then its cells. */
export function table(rows, headings) {
  const row = ([first, ...others], tag) =>
    element("tr", {}, element("th", {}, first), others.map((each) => element(tag, {}, each)));
  return element(
    "table",
    { className: headings ? "numbers" : "" },
    headings && element("thead", {}, row(headings, "th")),
    element("tbody", {}, rows.map((each) => row(each, "td"))),
  );
}

/** Plotly reads a little HTML and %{templates} in its labels. */
export function literal(text) {
  return String(text).replace(/[&<>%]/g, (each) => `&#${each.charCodeAt(0)};`);
}

/** Three significant figures. */
export function amount(value) {
  if (value === null) return "unknown";
  if (value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e6)) {
    return value.toLocaleString("en", { maximumSignificantDigits: 3 });
  }
  const [mantissa, exponent] = value.toExponential(2).split("e");
  const raised = [...String(+exponent)].map((each) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[each] ?? "⁻").join("");
  return `${mantissa}×10${raised}`;
}

/** Rounded down, so that only the whole is 100 %. */
export const percent = (share) => `${Math.floor(share * 1000 + 1e-3) / 10}\u00a0%`;

export const warnings = (list) => list.map((each) => paragraph("warning", `Warning: ${each}`));
