// Says why there is no plan, and offers what would mend it.

import { advice } from "./advice.js";
import { CONTROLS } from "./controls.js";
import { button, byId, field, fill, html } from "./dom.js";
import { useKey } from "./service.js";

const TITLES = {
  ambiguous_file: "A file can be read in more than one way",
  missing_column: "A column is needed",
  missing_costs: "A little more is needed to plan",
  unreadable_file: "A file cannot be read",
  no_items: "The items file is needed",
};

export const clearProblem = () => fill(byId("problem"));

export function showProblem(problem, retry) {
  const box = fill(
    byId("problem"),
    problem.code === "unauthorized" ? keyForm(problem, retry) : callout(problem, retry),
  );
  (box.querySelector("input, select") ?? box).focus();
  box.scrollIntoView({ block: "nearest" });
}

function callout({ code, detail, errors = [], request_id: id, status }, retry) {
  const ofOptions = errors.filter(({ pointer }) => pointer.slice(1) in CONTROLS && code === "invalid_request");
  const details = ofOptions.map((error) => `The option ${error.pointer.slice(1)}: ${error.detail}`);
  const box = html(
    "div",
    { class: `callout ${code in TITLES && code !== "unreadable_file" ? "doubt" : "fault"}` },
    html("h2", {}, TITLES[code] ?? "That did not work"),
    (details.length ? details : [detail]).map((each) => advice(each)),
    status === 500 && html("p", { class: "hint" }, `Request ${id}`),
  );
  const remedies = box.querySelector(".remedies") ?? box.appendChild(html("div", { class: "remedies" }));
  remedies.append(button("Try again", retry, { class: "primary" }));
  return box;
}

function keyForm({ detail }, retry) {
  // A header can carry no other characters.
  const input = html("input", {
    type: "password",
    required: true,
    pattern: "[ -~]+",
    autocomplete: "current-password",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    useKey(input.value);
    retry();
  };
  return html(
    "form",
    { class: "callout doubt", onsubmit },
    html("h2", {}, detail.includes("not valid") ? "That key is not valid" : "This service needs a key"),
    html("p", {}, "Whoever runs the service can give you one. The page forgets it when you leave."),
    html("div", { class: "remedies" }, field("API key", input), html("button", { class: "primary" }, "Continue")),
  );
}
