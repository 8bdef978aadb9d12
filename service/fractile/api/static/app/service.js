// Calls to the service. Addresses are relative to this module, which is right behind any proxy's path prefix.

const ROOT = new URL("..", import.meta.url);
// The top of a text file tells what it is. A workbook cannot be cut.
const SURVEYED_BYTES = 128 * 1024;
const WORKBOOK_MARKS = ["80,75,3,4", "208,207,17,224"];
const NEWLINE = 10;

// It is kept for this visit only.
let key = "";

export function useKey(text) {
  key = text.trim();
}

/** An error document of the service, or one in its form. */
export class Refusal extends Error {
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

export async function exampleFile(role) {
  const content = await send("GET", `app/examples/${role}.csv`);
  return new File([content], `example-${role}.csv`);
}

export const survey = async (file, watch) => json(await send("POST", "app/survey", await topOf(file), watch));
export const plan = async (form, watch) => json(await send("POST", "v1/plan?charts=true", form, watch));
export const workbook = (form, watch) => send("POST", "v1/plan?format=xlsx", form, watch);

const json = async (blob) => JSON.parse(await blob.text());

async function topOf(file) {
  const top = new Uint8Array(await file.slice(0, SURVEYED_BYTES).arrayBuffer());
  if (file.size <= SURVEYED_BYTES || WORKBOOK_MARKS.includes(top.slice(0, 4).join())) return file;
  // Cut at a line's end, so that no character is split. In UTF-16, that may take a zero byte more.
  const end = top.lastIndexOf(NEWLINE, -2) + 1 || top.length;
  return file.slice(0, end + (top[end] === 0 ? end % 2 : 0));
}

/** `fetch` cannot tell how much of an upload has gone. */
function send(method, path, body, { signal, onSent } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const request = new XMLHttpRequest();
    request.open(method, new URL(path, ROOT));
    request.responseType = "blob";
    if (key) request.setRequestHeader("X-API-Key", key);
    request.upload.onprogress = (event) => onSent?.(event.loaded / event.total);
    request.onload = async () =>
      request.status === 200 ? resolve(request.response) : reject(await refusalOf(request));
    request.onabort = () => reject(signal.reason);
    request.onerror = () => {
      const detail = "The service could not be reached. Check the connection, and try again.";
      reject(new Refusal({ code: "unreachable", detail }));
    };
    signal?.addEventListener("abort", () => request.abort());
    request.send(body);
  });
}

async function refusalOf({ status, response }) {
  const problem = await json(response).catch(() => null);
  if (problem?.code && problem.detail) return new Refusal(problem);
  const detail = `A server between you and the service answered with status ${status}. Try again, or tell whoever runs it.`;
  return new Refusal({ code: "unreachable", detail });
}
