// One instrument's pace, expected wait and chances of a trade.
import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { withCode } from "../fields.js";
import { chance, clockTime, counted, number, span } from "../format.js";
import { badge, facts, notice, simulatedBadge } from "../parts.js";

const HORIZONS = [1, 5, 30];
// A pace is a ratio, so the scale is logarithmic: from a quarter of the usual to four times it.
const SCALE_END = 4;

function paceInWords(pace) {
  if (!Number.isFinite(pace)) return "Pace unknown";
  const ratio = Math.max(pace, 1 / pace);
  if (ratio < 1.15) return "About the usual pace";
  const way = pace > 1 ? "Faster" : "Slower";
  return ratio < 2 ? `${way} than usual` : `Much ${way.toLowerCase()} than usual`;
}

function paceScale(pace) {
  const mark = h("i");
  mark.style.left = `${50 + 50 * Math.max(-1, Math.min(1, Math.log(pace) / Math.log(SCALE_END)))}%`;
  return h("div", { "aria-hidden": "true" }, h("div", { class: "pace-scale" }, mark),
    h("div", { class: "pace-ends" }, ["¼×", "usual", "4×"].map((text) => h("span", {}, text))));
}

function chances(row) {
  return h("div", { class: "chances" }, h("h3", {}, "Chance of a trade within"), HORIZONS.map((seconds) => {
    const share = row[`p_within_${seconds}s`];
    return [h("span", {}, `${seconds} s`), h("progress", { value: share ?? 0, "aria-hidden": "true" }), h("b", {}, chance(share))];
  }));
}

function readings(row) {
  return [
    h("div", {}, h("p", { class: "pace" }, paceInWords(row.pace)),
      h("p", { class: "muted" }, `${number(row.pace, 2)}× the usual rate for this time of day${row.trading ? "" : ", at the last trade"}`)),
    Number.isFinite(row.pace) && paceScale(row.pace),
    h("div", { class: "figures" }, facts([
      ["Expected wait", span(row.expected_seconds)],
      ["Usual wait", span(row.usual_seconds)],
      ["Still to wait", row.trading && row.waited_seconds > 0 ? span(row.remaining_seconds) : null],
    ])),
    row.trading && chances(row),
    row.note && notice("", withCode(row.note)),
  ];
}

export function liveCard(name) {
  const title = h("h2", {}, name);
  const [state, source] = [h("span"), h("a")];
  const body = h("div", { class: "stack" }, h("progress", { "aria-label": "Loading" }));
  const foot = h("div");
  const element = h("article", { class: "card live-card", "aria-label": name },
    h("header", { class: "row spread" }, title, state), body, h("footer", {}, foot, source));
  let drawn = null;
  let latest = 0;

  // Figures that can no longer be refreshed are taken down, lest someone trade on them.
  function showFault(message) {
    fill(state, badge("bad", "Not updating"));
    fill(body, notice("bad", withCode(message)));
    fill(foot);
    Object.assign(source, { href: `#/new?${new URLSearchParams({ instrument: name })}`, textContent: "Fit it again" });
  }

  function showRow(row, { analysis, instrument }) {
    fill(state, row.trading ? badge("good", "In session") : badge("plain", "Outside trading hours"));
    fill(body, readings(row));
    fill(foot, h("p", {}, `Last trade ${number(row.price)} at ${clockTime(row.last_trade)} ${instrument.timezone}`),
      h("p", {}, `${counted(row.new_ticks, "tick")} since the fit`));
    Object.assign(source, { href: `#/analyses/${analysis.id}`, textContent: `Model: ${row.model}` });
  }

  async function update(fit, as_of, signal) {
    const turn = ++latest;
    let row, fault;
    try {
      if (!fit) throw new Error("This instrument has no successful analysis.");
      row = await get(`/v1/analyses/${fit.analysis.id}/live`, { within: HORIZONS.join(), as_of }, signal);
    } catch (error) {
      if (signal.aborted || error.status === 401) throw error;
      fault = error.message;
    }
    const next = JSON.stringify([row, fault, fit]);
    if (turn !== latest || next === drawn) return;
    drawn = next;
    fill(title, name, simulatedBadge(fit?.instrument));
    if (row) showRow(row, fit);
    else showFault(fault);
  }
  return { element, update };
}
