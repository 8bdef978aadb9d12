// The tabs, which the arrow keys move between.

import { byId, html } from "./dom.js";
import { quantity } from "./format.js";

const tabs = [...document.querySelectorAll("[role=tab]")];
const panelOf = (tab) => tab.getAttribute("aria-controls");

export function showTab(name) {
  for (const tab of tabs) {
    const chosen = panelOf(tab) === name;
    tab.setAttribute("aria-selected", chosen);
    tab.tabIndex = chosen ? 0 : -1;
    byId(panelOf(tab)).hidden = !chosen;
  }
}

export function countOnTab(name, count, noun) {
  const tab = byId(`tab-${name}`);
  tab.querySelector(".badge")?.remove();
  if (count)
    tab.append(html("span", { class: "badge doubt" }, quantity(count), html("span", { class: "unseen" }, ` ${noun}`)));
}

tabs.forEach((tab, at) => {
  tab.addEventListener("click", () => showTab(panelOf(tab)));
  tab.addEventListener("keydown", (event) => {
    const next = { ArrowLeft: at - 1, ArrowRight: (at + 1) % tabs.length, Home: 0, End: -1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    tabs.at(next).click();
    tabs.at(next).focus();
  });
});
