// The elements that pages are made of. Text is only ever set as text, and never parsed as HTML.

/** Return a new element. An attribute or a child that is null, undefined or false is left out. */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (isGiven(value)) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replace the content of `element` with `children`, which may be nested arrays. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(isGiven));
  return element;
}

const isGiven = (value) => value !== null && value !== undefined && value !== false;

export const note = (...text) => h("p", { class: "note" }, text);
export const problem = (error) => h("p", { class: "problem", role: "alert" }, error.message);
export const code = (text) => (text ? h("code", {}, text) : null);
export const badge = (text, tone = "") => h("span", { class: `badge ${tone}` }, text);
export const columns = (...parts) => h("div", { class: "columns" }, parts);
export const field = (label, input) => h("label", {}, label, input);
export const download = (href, label, name = true) => h("a", { href, download: name }, label);

export const heading = (title, ...beside) =>
  h("div", { class: "heading" }, h("h1", {}, title), beside);

export const section = (title, ...content) => h("section", {}, h("h2", {}, title), content);

/** Show headline figures, each given as [label, figure, remark]. One with no figure is left out. */
export function tiles(...rows) {
  const tile = ([label, figure, remark]) =>
    h("div", {}, h("dt", {}, label), h("dd", {}, h("b", {}, figure), remark));
  return h("dl", { class: "tiles" }, rows.filter((row) => isGiven(row[1])).map(tile));
}

/** Show facts, each given as [label, value]. One with no value is left out. */
export function facts(...rows) {
  const fact = ([label, value]) => [h("dt", {}, label), h("dd", {}, value)];
  return h("dl", { class: "facts" }, rows.filter((row) => isGiven(row[1])).map(fact));
}

/** Return a drop-down list. `options` maps each value to its label. */
export function select(options, chosen, onChoice) {
  const option = ([value, label]) => h("option", { value, selected: value === chosen }, label);
  const onchange = (event) => onChoice(event.target.value);
  return h("select", { onchange }, Object.entries(options).map(option));
}

/** Show `waiting` in `holder`, and then the elements that `work` returns, or why it failed. */
export function later(work, waiting = "Loading…", holder = h("div", { "aria-live": "polite" })) {
  const latest = (holder.latest = work());
  const show = (content) => holder.latest === latest && fill(holder, content);
  latest.then(show, (error) => show(problem(error)));
  return fill(holder, h("p", { class: "waiting" }, waiting));
}
