// Steps through the listed moves, and shows on the board what each leaves behind.
"use strict";

/** @typedef {{ cost: number, term: number | null, lines: [number, string, number][] }} Effect */

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

const list = byId("moves");
const items = Array.from(list.querySelectorAll("li"));
/** @type {Effect[]} */
const effects = items.map((item) => JSON.parse(item.dataset.effect ?? ""));
let played = 0;

/**
 * Shows the state after the first `count` moves.
 * @param {number} count
 * @returns {void}
 */
function show(count) {
  played = Math.max(0, Math.min(count, items.length));
  const past = effects.slice(0, played);
  const pebbles = new Map(past.flatMap((effect) => effect.lines).map(([line, state, slots]) => [line, { state, slots }]));
  const done = new Set(past.map((effect) => effect.term));
  for (const node of byId("board").querySelectorAll("circle")) {
    node.setAttribute("class", pebbles.get(Number(node.dataset.line))?.state ?? "");
  }
  for (const edge of byId("board").querySelectorAll("path")) {
    const term = Number(edge.dataset.term);
    edge.classList.toggle("done", done.has(term));
    edge.classList.toggle("current", past.at(-1)?.term === term);
  }
  items.forEach((item, number) => item.classList.toggle("current", number === played - 1));
  list.scrollTop = (items[played - 1]?.offsetTop ?? 0) - list.clientHeight / 2;
  const cost = past.reduce((sum, effect) => sum + effect.cost, 0);
  const resident = [...pebbles.values()].reduce((sum, { state, slots }) => sum + (state ? slots : 0), 0);
  const status = byId("status");
  status.textContent = `move ${played} of ${items.length}, cost ${cost}, ${resident} of ${status.dataset.slots} slots in use`;
}

document.addEventListener("keydown", (event) => {
  const wanted = { ArrowLeft: played - 1, ArrowRight: played + 1, Home: 0, End: items.length }[event.key];
  if (wanted !== undefined && !event.altKey && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    show(wanted);
  }
});
byId("back").addEventListener("click", () => show(played - 1));
byId("forward").addEventListener("click", () => show(played + 1));
items.forEach((item, number) => item.addEventListener("click", () => show(number + 1)));
show(0);
