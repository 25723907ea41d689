// The map's time slider, which picks one step of the run or the whole of it.

import { poll } from "../api.js";
import { fill, h } from "../dom.js";
import * as format from "../format.js";

const PLAY_MS = 400;

/**
 * Return the slider, whose `period` has the `since` and `until` that it shows.
 *
 * It begins at the step that holds the time `at`, or else on the whole run. While it plays, it waits
 * for the promise that `onChange` returns.
 */
export function timeSlider(steps, at, onChange, signal) {
  const first = at
    ? Math.max(
        steps.findLastIndex((step) => step.time <= at),
        0,
      )
    : 0;
  const range = h("input", {
    type: "range",
    min: 0,
    max: steps.length - 1,
    value: first,
    "aria-label": "Time",
    oninput: () => move(false),
  });
  const whole = h("input", { type: "checkbox", checked: !at, onchange: () => move(whole.checked) });
  const play = h("button", { onclick: () => setPlaying(!isPlaying) }, "Play");
  const label = h("output");
  const slider = h(
    "div",
    { class: "row slider" },
    play,
    range,
    label,
    h("label", {}, whole, "Whole run"),
  );
  let isPlaying = false;

  function describe() {
    const step = whole.checked ? null : steps[range.value];
    slider.period = step ? { since: step.time, until: step.until } : {};
    range.ariaValueText = step ? format.time(step.time) : "All times";
    range.classList.toggle("idle", !step);
    fill(label, range.ariaValueText);
  }

  function setPlaying(wanted) {
    isPlaying = wanted;
    fill(play, wanted ? "Pause" : "Play");
  }

  function move(showsWhole) {
    whole.checked = showsWhole;
    if (showsWhole) setPlaying(false);
    describe();
    return onChange();
  }

  function advance() {
    if (!isPlaying) return null;
    range.value = (range.valueAsNumber + 1) % steps.length;
    return move(false);
  }

  describe();
  poll(advance, PLAY_MS, signal);
  return slider;
}
