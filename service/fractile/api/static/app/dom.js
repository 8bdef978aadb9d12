// Builds elements. A string child always becomes a text node, so nothing from a file can be markup.

export const byId = (id) => document.getElementById(id);

/** An attribute named like "onclick" is a listener. Attributes and children that are absent or false are left out. */
export const html = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function fill(element, ...children) {
  element.replaceChildren();
  return build(element, {}, children);
}

/** `choices` are pairs of a value and its label. */
export const optionsOf = (choices, chosen) =>
  choices.map(([value, label]) => html("option", { value, selected: value === chosen }, label));

export const button = (label, onclick, attributes) => html("button", { type: "button", onclick, ...attributes }, label);

let lastId = 0;

/** A control under its label, with a unit beside it if there is one. */
export function field(label, control, unit) {
  control.id ||= `field-${++lastId}`;
  return html(
    "div",
    { class: "field" },
    html("label", { for: control.id }, label, unit && html("span", { class: "unit" }, ` (${unit})`)),
    control,
  );
}

/** Figures under their names, from rows of a name, a value, and perhaps a note and a class. */
export const figures = (rows) =>
  html(
    "dl",
    { class: "figures" },
    rows.map(([name, value, note, tone]) =>
      html(
        "div",
        { class: tone },
        html("dt", {}, name),
        html("dd", {}, value),
        note && html("dd", { class: "note" }, note),
      ),
    ),
  );

export function announce(text) {
  byId("announcer").textContent = text;
}

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  for (const child of children.flat(Infinity)) {
    if (child != null && child !== false) element.append(child);
  }
  return element;
}
