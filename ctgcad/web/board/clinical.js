// A labour's clinical context and birth outcomes, and the forms that enter them.
import { fill, fillWhenChanged, html } from "../shared/dom.js";
import { ask } from "./server.js";

const YES_OR_NO = { Yes: true, No: false };
// Each is a name, a label, and either a number's step, TIME or the choices.
const CONTEXT = [
  ["gestational_weeks", "Gestation (weeks)", "any"],
  ["maternal_age_years", "Mother's age (years)", "any"],
  ["gravidity", "Gravidity", "1"],
  ["parity", "Parity", "1"],
  ["presentation", "Presentation", { Cephalic: "cephalic", Breech: "breech", Other: "other" }],
  ["induced", "Induced", YES_OR_NO],
  ["prelabour_rupture", "Prelabour rupture", YES_OR_NO],
  ["meconium", "Meconium", YES_OR_NO],
  ["pyrexia", "Pyrexia", YES_OR_NO],
  ["diabetes", "Diabetes", YES_OR_NO],
  ["hypertension", "Hypertension", YES_OR_NO],
  ["preeclampsia", "Pre-eclampsia", YES_OR_NO],
];
const OUTCOME = [
  ["ph", "Cord artery pH", "any"],
  ["pco2_kpa", "pCO₂ (kPa)", "any"],
  ["base_deficit_mmol_l", "Base deficit (mmol/l)", "any"],
  ["base_excess_mmol_l", "Base excess (mmol/l)", "any"],
  ["apgar_1min", "Apgar at 1 min", "1"],
  ["apgar_5min", "Apgar at 5 min", "1"],
];

const TIME = "datetime-local";
const BIRTH = [
  ["born_at", "Time of birth", TIME],
  ["mode", "Mode", { Spontaneous: "spontaneous", Instrumental: "instrumental", Caesarean: "caesarean" }],
];
const BIRTH_ORDER = ["birth_order", "Order of birth", "1"];

/** As a datetime-local input holds it: by this computer's zone, to the minute. */
function localTime(time) {
  const date = new Date(time);
  return new Date(date - 60_000 * date.getTimezoneOffset()).toISOString().slice(0, 16);
}

function wording(kind, value) {
  if (kind === TIME) return value && localTime(value).replace("T", " ");
  return typeof kind === "string" ? value : Object.keys(kind).find((word) => kind[word] === value);
}

function typedValue(kind, text, before) {
  if (kind === TIME) return before && localTime(before) === text ? before : new Date(text).toISOString();
  return typeof kind === "string" ? Number(text) : kind[text];
}

function input(name, kind, value) {
  if (kind === TIME) return html("input", { name, type: TIME, value: value && localTime(value) });
  if (typeof kind === "string") return html("input", { name, type: "number", step: kind, value });
  const option = (word) => html("option", { selected: word === wording(kind, value) }, word);
  return html("select", { name }, html("option", { value: "" }, "Not known"), Object.keys(kind).map(option));
}

function control([name, label, kind], value) {
  return html("label", {}, label, input(name, kind, value));
}

function openForm({ title, fields, values, path }, place, onSaved) {
  const message = html("p", { class: "form-message", role: "alert" });
  const save = async (event) => {
    event.preventDefault();
    const typed = new FormData(event.target);
    const given = fields.filter(([name]) => typed.get(name) !== "");
    const value = (name, kind) => typedValue(kind, typed.get(name), values[name]);
    try {
      await ask("PUT", path, Object.fromEntries(given.map(([name, , kind]) => [name, value(name, kind)])));
      dialog.close();
      onSaved();
    } catch (refusal) {
      const worded = fields.reduce(
        (text, [name, label]) => text.replace(`${name}:`, `${label}:`),
        refusal.message,
      );
      fill(message, `Not saved. ${worded}`);
    }
  };
  const dialog = html(
    "dialog",
    { class: "panel", "aria-label": title, close: () => dialog.remove() },
    html(
      "form",
      { submit: save },
      html("h2", {}, `${place}: ${title.toLowerCase()}`),
      message,
      html(
        "div",
        { class: "fields" },
        fields.map((field) => control(field, values[field[0]])),
      ),
      html(
        "div",
        { class: "actions" },
        html("button", { type: "button", class: "button", click: () => dialog.close() }, "Cancel"),
        html("button", { class: "button primary" }, "Save"),
      ),
    ),
  );
  document.getElementById("app").append(dialog);
  dialog.showModal();
}

/** `edit`, the bed's name and what to do after saving, is null for a shared display. */
export function showClinical(element, details, fetusCount, edit) {
  const { recording, context, outcomes, births, unassigned_babies: unassigned } = details;
  const base = `data/recordings/${recording.recording_id}`;
  const isMultiple = fetusCount > 1 || unassigned.length > 0;
  const whose = (fetus) => (fetusCount > 1 ? ` of fetus ${fetus}` : "");
  const ofFetus = (fetus) => [
    {
      title: `Time and mode of birth${whose(fetus)}`,
      fields: isMultiple || births[fetus]?.birth_order ? [...BIRTH, BIRTH_ORDER] : BIRTH,
      values: births[fetus] ?? {},
      path: `${base}/births/${fetus}`,
    },
    {
      title: `Birth outcome${whose(fetus)}`,
      fields: OUTCOME,
      values: outcomes[fetus] ?? {},
      path: `${base}/outcomes/${fetus}`,
    },
  ];
  const parts = [
    { title: "Clinical context", fields: CONTEXT, values: context, path: `${base}/context` },
    ...Array.from({ length: fetusCount }, (_, index) => ofFetus(index + 1)).flat(),
    ...unassigned.map((baby) => ({
      title: `Baby ${baby.birth_order} by order of birth, not yet matched to a fetus`,
      fields: [...BIRTH, ...OUTCOME],
      values: { ...baby, ...baby.outcome },
    })),
  ];
  const describe = (part) => {
    const known = part.fields.filter(([name]) => part.values[name] != null);
    const facts = known.map(([name, label, kind]) => `${label}: ${wording(kind, part.values[name])}`);
    const about = { class: "link", "aria-label": `Edit ${part.title.toLowerCase()}` };
    const button =
      edit &&
      part.path &&
      html("button", { ...about, click: () => openForm(part, edit.place, edit.onSaved) }, "Edit");
    return [html("h2", {}, part.title, button), html("p", {}, facts.join(" · ") || "None entered.")];
  };
  fillWhenChanged(element, parts, () => parts.map(describe));
}
