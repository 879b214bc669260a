// One bed on the board.
import { clamp, fill, fillWhenChanged, html, seriesPath, svg } from "../shared/dom.js";
import {
  HIGHEST_DRAWN_BPM,
  HIGHEST_NORMAL_BPM,
  LOWEST_DRAWN_BPM,
  LOWEST_NORMAL_BPM,
} from "../shared/rates.js";
import { riskCeiling, riskLine, stretchedBox } from "../shared/trend.js";
import {
  age,
  classifications,
  clockTime,
  inWords,
  isAdvisory,
  percent,
  probability,
  readingLabel,
  readingState,
  simulatedTag,
  stateChip,
  stateLabel,
  worstFirst,
} from "../shared/words.js";
import { alertChips, mostPressingFirst } from "./priorities.js";

const STRIP_S = 1800;
const TREND_S = 3600;
const TREND_COMPARED_OVER_S = 900;
const CHANGE_WORTH_SHOWING = 0.05;

/** "7" and "bed-7" become "Bed 7"; any other label stands as it is. */
export function bedName(bed) {
  if (bed === null) return "Unnamed bed";
  const number = /^(?:bed[ _-]?)?(\d+[a-z]?)$/i.exec(bed);
  return number ? `Bed ${number[1]}` : bed;
}

const DOUBTS = {
  label_shared: "Label used twice",
  in_two_beds: "Same patient in two beds",
  admission_differs: "Admission names another patient",
};
const MOVE_SHOWN_FOR_S = 1800;

/** A bed's name, with its station where that is needed to tell it from another. */
export function placeName(bed, station) {
  return station ? `${bedName(bed)} (${station})` : bedName(bed);
}

function identityFlags({ doubts, recording }) {
  const [before, latest] = recording.parts.length > 1 ? recording.parts.slice(-2) : [];
  const station = doubts.includes("label_shared") && recording.station;
  const hasMoved =
    latest && before.bed !== latest.bed && recording.duration_s - latest.start_s < MOVE_SHOWN_FOR_S;
  return [
    station && html("span", { class: "flag" }, station),
    doubts.map((doubt) => stateChip("technical", DOUBTS[doubt] ?? inWords(doubt))),
    hasMoved && html("span", { class: "flag" }, `From ${bedName(before.bed)}`),
  ];
}

/** The strip is 1000 units high, and the heart rate has the upper 750. */
function fhrY(bpm) {
  const belowTop = HIGHEST_DRAWN_BPM - clamp(bpm, LOWEST_DRAWN_BPM, HIGHEST_DRAWN_BPM);
  return (750 * belowTop) / (HIGHEST_DRAWN_BPM - LOWEST_DRAWN_BPM);
}

function strip(bed) {
  const endS = Math.max(bed.recording.duration_s, STRIP_S);
  // A unit for each second, so that whole numbers will do: they are much quicker to write and to parse.
  const x = (timeS) => timeS - Math.round(endS) + STRIP_S;
  const ucY = (units) => 990 - 2.1 * clamp(units, 0, 100);
  const line = (name, className, y) =>
    bed.strip[name] &&
    svg("path", { class: `line ${className}`, d: seriesPath(bed.strip[name], 0, endS, x, y, Math.round) });
  const rates = ["fhr", "fhr2", "fhr3"].filter((name) => bed.strip[name]);
  const doubted = bed.fetuses
    .flatMap((fetus) => fetus.masked)
    .filter((span) => span.end_s - span.start_s >= 20);
  const [top, bottom] = [HIGHEST_NORMAL_BPM, LOWEST_NORMAL_BPM].map(fhrY);
  return [
    svg("rect", { class: "normal-range", y: top, width: STRIP_S, height: bottom - top }),
    svg("path", { class: "strip-grid", d: `M600 0v1000M1200 0v1000M0 760H${STRIP_S}` }),
    line("uc", "uc", ucY),
    rates.map((name, index) =>
      line(name, index && bed.fetuses.length > 1 ? `other-fetus fetus-${index + 1}` : "fhr", fhrY),
    ),
    doubted.map(({ start_s, end_s }) =>
      svg("rect", { class: "doubted", x: x(start_s), width: x(end_s) - x(start_s), height: 750 }),
    ),
  ];
}

function stripFrame(plot) {
  const rates = [HIGHEST_NORMAL_BPM, LOWEST_NORMAL_BPM].map((bpm) => html("span", { class: "rate" }, bpm));
  // Each number stands just outside the normal range.
  rates[0].style.bottom = `${100 - fhrY(HIGHEST_NORMAL_BPM) / 10}%`;
  rates[1].style.top = `${fhrY(LOWEST_NORMAL_BPM) / 10}%`;
  const span = html("span", { class: "rate strip-span" }, `Last ${STRIP_S / 60} min`);
  return html("div", { class: "strip" }, plot, rates, span);
}

function riskChange(points, fetus, endS) {
  // An estimate from before a withheld one says nothing of where the risk is going.
  const unbroken = points.slice(points.findLastIndex((point) => point.risk_probability === null) + 1);
  const before = unbroken.find((point) => point.time_s >= endS - TREND_COMPARED_OVER_S);
  if (!before || before === points.at(-1)) return null;
  const change = fetus.risk.probability - before.risk_probability;
  if (Math.abs(change) < CHANGE_WORTH_SHOWING) return ["→", "steady"];
  return change > 0 ? ["↗", "rising"] : ["↘", "falling"];
}

function figures(bed, fetus, isCurrent) {
  const endS = bed.recording.duration_s;
  const points = bed.trend.filter((point) => point.fetus === fetus.fetus && point.time_s >= endS - TREND_S);
  // A low figure beside a trace that cannot be read would reassure from across the room.
  const isReadable = fetus.figo.category !== "uninterpretable";
  const hasRisk = isCurrent && fetus.risk.probability !== null && (isReadable || fetus.risk.high);
  const change = hasRisk && riskChange(points, fetus, endS);
  const usable = isCurrent ? fetus.recent_usable_fraction : 0;
  const bars = [0.25, 0.5, 0.75, 0.9].map((least) => html("i", { class: usable >= least && "lit" }));
  const isTwin = bed.fetuses.length > 1;
  return html(
    "div",
    { class: "figures" },
    isTwin &&
      html("b", { class: `twin fetus-${fetus.fetus}` }, fetus.fetus, isCurrent && readingLabel(fetus)),
    html(
      "span",
      { class: "figure", title: `Estimated chance of ${fetus.risk.outcome}` },
      html("small", {}, "Risk"),
      html(
        "b",
        { class: hasRisk && fetus.risk.high && "high" },
        hasRisk ? probability(fetus.risk.probability) : "–",
      ),
      change && html("span", { role: "img", "aria-label": change[1] }, change[0]),
    ),
    stretchedBox("spark", riskLine(points, endS - TREND_S, endS, riskCeiling(points))),
    html(
      "span",
      { class: "figure" },
      html("small", {}, "Signal"),
      html("span", { class: "bars" }, bars),
      html("b", {}, isCurrent ? percent(usable) : "–"),
    ),
  );
}

function withheldReason(bed) {
  const reasons = new Set(bed.fetuses.map(({ risk }) => risk.withheld_because).filter(Boolean));
  return reasons.size > 0 && html("p", { class: "withheld" }, "No risk given. ", [...reasons].join(" "));
}

function explanation(bed, worst, state, alerts) {
  if (headline(state, bed.priority) !== state) {
    const [alert] = mostPressingFirst(alerts);
    return [html("b", {}, `At ${clockTime(alert.raised_at)}: `), alert.text];
  }
  if (!worst) return state === "ended" ? "It was not assessed." : "Waiting for the first assessment.";
  const { findings, category } = worst.figo;
  const [lead] = classifications(worst);
  const whose = bed.fetuses.length > 1 && html("b", {}, `Fetus ${worst.fetus}: `);
  if (state === "old" || state === "ended") {
    if (worst.danger_last_seen) return [whose, lastSeen(worst.danger_last_seen)];
    return ["The last reading was ", html("b", {}, lead.label), "."];
  }
  const told = (isTold) =>
    findings
      .filter(isTold)
      .map((each) => each.text)
      .join(" ");
  if (state === "advisory" && category === "normal") return [whose, told(isAdvisory)];
  if (lead.name !== "figo" && state === lead.severity && state !== "uninterpretable") {
    return [whose, lead.reasons.join(" ")];
  }
  if (state !== "uninterpretable") return [whose, told((each) => each.category === category)];
  // The reading puts the last clinical finding first. The band already says that the trace cannot be read.
  if (worst.danger_last_seen) return [whose, lastSeen(worst.danger_last_seen)];
  return [whose, told((each) => each.category !== "normal")];
}

function lastSeen(text) {
  return [html("b", { class: "grave" }, "Last seen: "), text.replace(/^Last seen: /, "")];
}

/** What the band says. An open alert takes the place of a category that is calmer than itself. */
function headline(state, priority) {
  const isNormal = state === "normal" || state === "advisory";
  if (priority === "urgent" && (isNormal || state === "suspicious" || state === "starting")) return "urgent";
  return priority === "review" && isNormal ? "review" : state;
}

/** Where there are two guidelines, the band names each one that gives its category. */
function bandLabel(worst, shown) {
  if (!worst || shown !== readingState(worst)) return stateLabel(shown);
  const [lead, second] = classifications(worst);
  const agreeing = second?.category === lead.category ? `\n${second.shortTitle}` : "";
  return [second && html("small", {}, lead.shortTitle, agreeing), readingLabel(worst)];
}

/** The categories that the band does not give. */
function categoryFlags(worst, isOutranked) {
  const all = classifications(worst);
  return all
    .filter(({ category }) => isOutranked || category !== all[0].category)
    .map(({ shortTitle, category, severity }) => {
      const text = `${shortTitle} ${category}`;
      return isOutranked || severity === "normal"
        ? html("span", { class: "flag" }, text)
        : stateChip(severity, text);
    });
}

function flags(bed, worst, alerts, state, isCurrent) {
  const isHigh = isCurrent && bed.fetuses.some((fetus) => fetus.risk.high);
  const advice = isCurrent && bed.fetuses.flatMap(({ figo }) => figo.findings).find(isAdvisory);
  const isAdviceAlerted = alerts.some(({ priority }) => priority === "review");
  const isOutranked = headline(state, bed.priority) !== state;
  return [
    alertChips(alerts),
    identityFlags(bed),
    isHigh && stateChip("high_risk"),
    advice && !isAdviceAlerted && stateChip("advisory", inWords(advice.code)),
    isCurrent &&
      (isOutranked ? bed.fetuses.length === 1 : state !== "starting") &&
      categoryFlags(worst, isOutranked),
    bed.fetuses.length > 1 &&
      html("span", { class: "flag" }, bed.fetuses.length === 2 ? "Twins" : "Triplets"),
    bed.recording.is_simulated && simulatedTag(),
  ];
}

export class BedCard {
  #band = html("div", { class: "band" });
  #flags = html("div", { class: "flags" });
  #age = html("span", { class: "age" });
  #why = html("p", { class: "why" });
  #strip = svg("svg", { viewBox: `0 0 ${STRIP_S} 1000`, preserveAspectRatio: "none", "aria-hidden": "true" });
  #figures = html("div");
  #shown = null;

  constructor(recordingId) {
    const parts = [this.#band, html("div", { class: "under-band" }, this.#flags, this.#age), this.#why];
    this.element = html(
      "a",
      { class: "panel bed", href: `#${recordingId}` },
      parts,
      stripFrame(this.#strip),
      this.#figures,
    );
  }

  /** `sinceS` is how long ago `bed` was asked for; an assessment older than `currentForS` has lapsed. */
  show(bed, alerts, sinceS, currentForS) {
    const { recording } = bed;
    const dataAgeS = recording.data_age_s + sinceS;
    const isCurrent = bed.is_current && bed.assessment_age_s + sinceS <= currentForS;
    const ranked = worstFirst(bed.fetuses);
    const worst = ranked.find((fetus) => fetus.danger_last_seen) ?? ranked[0];
    let state = isCurrent ? readingState(worst) : "old";
    if (bed.concern === "starting" && dataAgeS <= currentForS) state = "starting";
    if (recording.has_ended || recording.is_history) state = "ended";

    const ageText = recording.has_ended ? `Ended ${age(dataAgeS)} ago` : `Data ${age(dataAgeS)} old`;
    fillWhenChanged(this.#age, ageText, () => ageText);
    if (this.#shown?.bed === bed && this.#shown.state === state) return;
    this.#shown = { bed, state };
    const shown = headline(state, bed.priority);
    if (this.element.dataset.state !== shown) this.element.dataset.state = shown;
    this.element.toggleAttribute("data-danger", bed.concern === "pathological" || bed.priority === "urgent");
    fillIfDifferent(this.#band, html("h2", {}, bedName(recording.bed)), bandLabel(worst, shown));
    fillIfDifferent(this.#flags, flags(bed, worst, alerts, state, isCurrent));
    fillIfDifferent(this.#why, explanation(bed, worst, state, alerts));
    fillIfDifferent(
      this.#figures,
      bed.fetuses.map((fetus) => figures(bed, fetus, isCurrent)),
      isCurrent && withheldReason(bed),
    );
    fillWhenChanged(this.#strip, [recording.revision, bed.fetuses], () => strip(bed));
  }
}

/** Most parts of a card say the same as before, and laying them out again is what a refresh costs. */
function fillIfDifferent(element, ...children) {
  const fresh = fill(element.cloneNode(), children);
  if (!fresh.isEqualNode(element)) fill(element, [...fresh.childNodes]);
}
