// The page's flow: files come in, a plan or a refusal comes back, and a change makes the plan stale.

import { choices, planForm, sources } from "./choices.js";
import { controlFor } from "./controls.js";
import { announce, byId, fill, html } from "./dom.js";
import { addFiles, clearFiles, showRoles } from "./exports.js";
import { resetOrders, showOrders } from "./orders.js";
import { clearProblem, showProblem } from "./problem.js";
import { cancel, withProgress } from "./progress.js";
import { showReading, showRefusedFile } from "./reading.js";
import { showRecords } from "./records.js";
import * as service from "./service.js";
import { showSummary } from "./summary.js";
import { countOnTab, showTab } from "./tabs.js";
import { ROLES } from "./words.js";

// One of welcome, refused and planned.
let stage = "welcome";
// Counts the buyer's changes, so that one made while a plan is on its way is not lost.
let revision = 0;
let plannedRevision = 0;
let showsExample = false;

function showStage(next = stage) {
  stage = next;
  const stale = stage === "planned" && plannedRevision !== revision;
  byId("welcome").hidden = stage !== "welcome";
  byId("overview").hidden = stage !== "planned";
  byId("views").hidden = stage === "welcome";
  byId("stale").hidden = !stale;
  // The workbook is planned afresh, and must be the plan that is on the screen.
  byId("download").disabled = stale;
  document.querySelector("[role=tablist]").hidden = stage !== "planned";
}

/** Runs an action, and shows its failure with a way to try it again. */
async function attempt(action) {
  try {
    await action();
  } catch (error) {
    if (error.name === "AbortError") return;
    const unreadable = {
      code: "unreadable_file",
      detail: "The browser cannot open it. Choose files, and not a folder.",
    };
    const failed = { code: "page_failed", detail: `The page failed: ${error.message}` };
    const problem = error.problem ?? (/^Not(Found|Readable)Error$/.test(error.name) ? unreadable : failed);
    byId("line").close();
    showProblem(problem, problem.status === 422 || problem.code === "no_items" ? makePlan : () => attempt(action));
  }
}

function makePlan() {
  const invalid = [...document.forms.plan.elements].find(
    (control) => !control.validity.valid && control.checkVisibility(),
  );
  if (invalid) return invalid.reportValidity();
  return attempt(async () => {
    if (!sources.has("items")) {
      const detail = "No file is known to list your items. Add one with a row for each, or choose it under Exports.";
      throw new service.Refusal({ code: "no_items", detail });
    }
    const sent = revision;
    try {
      const plan = await withProgress("Planning your orders", (watch) => service.plan(planForm(), watch));
      byId("line").close();
      plannedRevision = sent;
      showPlan(plan);
    } catch (error) {
      if (error.problem?.status === 422) {
        showRefusedFile(error.problem.file);
        showTab("reading");
        showStage("refused");
      }
      throw error;
    }
  });
}

function showPlan(plan) {
  clearProblem();
  showOrders(plan);
  showRecords(plan);
  showReading(plan);
  countOnTab("reading", plan.warnings.length, "notes");
  announce(`The plan is ready: ${showSummary(plan)}`);
  if (stage !== "planned") showTab("orders");
  showStage("planned");
  // The control that asked for the plan may be gone.
  if (!document.forms.plan.contains(document.activeElement)) byId("overview-title").focus();
  byId("overview").scrollIntoView({ block: "nearest" });
}

/** The example's files never mix with the buyer's own. */
function takeFiles(getFiles, isExample = false) {
  return attempt(async () => {
    if (isExample || showsExample) startOver();
    await withProgress("Looking at the files", async (watch) => addFiles(await getFiles(), watch));
    showsExample = isExample;
    await makePlan();
  });
}

function startOver() {
  cancel();
  clearFiles();
  clearProblem();
  resetOrders();
  showsExample = false;
  showStage("welcome");
}

const download = () =>
  attempt(async () => {
    const content = await withProgress("Writing the workbook", (watch) => service.workbook(planForm(), watch));
    const href = URL.createObjectURL(content);
    html("a", { href, download: "orders.xlsx" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    clearProblem();
    announce("The workbook is downloaded.");
  });

function takeList(list) {
  const files = [...list];
  if (files.length) takeFiles(() => files);
}

const onClick = (id, action) => byId(id).addEventListener("click", action);
onClick("add", () => byId("chooser").click());
onClick("choose", () => byId("chooser").click());
onClick("example", () => takeFiles(() => Promise.all(ROLES.map(service.exampleFile)), true));
onClick("download", download);
onClick("clear", () => {
  startOver();
  byId("choose").focus();
});
byId("chooser").addEventListener("change", ({ target }) => {
  takeList(target.files);
  target.value = "";
});
document.forms.plan.addEventListener("submit", (event) => {
  event.preventDefault();
  makePlan();
});
choices.addEventListener("change", () => {
  if (stage === "planned" && revision === plannedRevision) announce("The orders need updating.");
  revision += 1;
  showStage();
});
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") takeList(event.dataTransfer.files);
  });
}

const controls = (...names) => names.map((name) => controlFor(name));
fill(byId("assumptions"), controls("lead_time_days", "review_days", "service_level", "holding_rate", "order_cost"));
fill(byId("limits"), controls("budget", "as_of"));
showRoles();
showStage();
