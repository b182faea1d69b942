// The page's copy of the mass balance. It is asked for after each edit, and announced as "balance".

import { emit, on, post } from "./api.js";

/** `stale` is true from an edit until its balance has come. */
export const solved = { status: "waiting", groups: {}, flows: {}, faults: [], notes: [], stale: true };
let latest = 0;

on("document", async () => {
  const ticket = ++latest;
  solved.stale = true;
  const failure = (error) => ({ status: "unsolved", groups: {}, flows: {}, faults: [{ message: error.message }], notes: [] });
  const answer = await post("balance", {}).catch(failure);
  if (ticket !== latest) return;
  Object.assign(solved, answer, { stale: false });
  emit("balance");
});

/** To about this many digits, but with all those before the point. */
export function rounded(value, digits = 3) {
  if (value === undefined) return "";
  if (value !== 0 && Math.abs(value) < 1e-3) return value.toExponential(digits - 1);
  return String(Math.abs(value) >= 10 ** (digits - 1) ? Math.round(value) : Number(value.toPrecision(digits)));
}
