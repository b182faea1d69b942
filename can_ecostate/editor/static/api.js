// The page's copy of the server's state, and the calls that change it.

import { $ } from "./dom.js";

export const ROOT = new URL("..", import.meta.url).pathname;
const TAB = crypto.randomUUID();

/** `drawn` is the revision that the page shows, which may lag behind the one that it has. */
export const app = { state: null, document: null, drawn: -1, selection: [], lost: false };

const listeners = new EventTarget();
export const on = (name, listener) => listeners.addEventListener(name, (event) => listener(event.detail));
export const emit = (name, detail) => listeners.dispatchEvent(new CustomEvent(name, { detail }));

export function say(text, fault = false) {
  $("#message").textContent = text;
  $("#message").classList.toggle("fault", fault);
}

export function select(names) {
  if (JSON.stringify(names) === JSON.stringify(app.selection)) return;
  app.selection = names;
  emit("selection");
}

export const kindOf = (name) => app.document.names.find((word) => word.name === name)?.kind;
export const named = (...kinds) => app.document.names.filter((word) => kinds.includes(word.kind));

export function column(table, name) {
  const { columns, rows } = app.document.tables[table] ?? { columns: [], rows: [] };
  return rows.map((row) => row[columns.indexOf(name)] ?? "");
}

export async function post(route, body) {
  let response;
  try {
    response = await fetch(ROOT + route, { method: "POST", body: JSON.stringify(body) });
  } catch {
    throw new Error("The editor is not running, so this was not applied.");
  }
  const answer = response.headers.get("content-type")?.includes("json") ? await response.json() : { error: await response.text() };
  if (!response.ok) throw Object.assign(new Error(answer.error), { losses: answer.losses });
  return answer;
}

function accept(state) {
  const [now, before] = [state, app.state].map((answer) => answer?.stamp.split(".").map(Number));
  if (before && now.some((count, position) => count < before[position])) return; // It was overtaken.
  const old = app.state;
  app.state = state;
  if (state.actions !== old?.actions) say(state.message);
  if (state.document && state.revision !== old?.revision) {
    app.document = state.document;
    emit("document");
  }
  emit("state");
}

let queue = Promise.resolve();

/** Do one thing, after those before it. Gives the reason if it is refused, and otherwise null. */
export function act(action, details = {}, revision = app.drawn) {
  queue = queue.then(async () => {
    try {
      accept(await post("act", { action, tab: TAB, revision, arguments: details }));
      return null;
    } catch (error) {
      say(error.message, true);
      if (error.losses) emit("losses", { losses: error.losses, details });
      return error.message;
    }
  });
  return queue;
}

export async function listen() {
  for (;;) {
    const query = new URLSearchParams({ stamp: app.state?.stamp ?? "", revision: app.state?.revision ?? "" });
    const state = await fetch(`${ROOT}state?${query}`).then((response) => response.json()).catch(() => null);
    app.lost = !state;
    if (state) accept(state);
    else {
      if (app.state) emit("state");
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }
  }
}
