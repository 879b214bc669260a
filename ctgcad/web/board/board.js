// The board of a signed-in user: it asks for the ward every few seconds, and ages what it shows.
import { fillWhenChanged, html } from "../shared/dom.js";
import { clockTime, duration, stateIcon } from "../shared/words.js";
import { showWaitingAlerts } from "./alerts.js";
import { BedCard } from "./bed-card.js";
import { BedPage } from "./bed-page.js";
import { ask, request, stopwatch } from "./server.js";

const REFRESH_EVERY_MS = 5000;
const STOPPED_AFTER_S = 15;
const WARN_OF_EXPIRY_S = 15 * 60;
const BACKLOG_WORTH_SHOWING = 200;
// The most beds that each size of card fits on one wide screen.
const DENSITIES = [
  [4, "few"],
  [6, "roomy"],
  [12, "medium"],
  [20, "close"],
  [Infinity, "dense"],
];

function agentWarnings(agent) {
  if (!agent) return [];
  const { unreadable_files: unreadable, backlog_records: backlog } = agent;
  return [
    agent.is_silent &&
      `Nothing has come from the hospital's monitors for ${duration(agent.silent_for_s)}. Call IT.`,
    ...agent.clock_errors.map((text) => `${text} Times on this board are corrected. Call IT.`),
    unreadable > 0 &&
      `${unreadable} export ${unreadable === 1 ? "file" : "files"} cannot be read, so a bed may be missing here.`,
    backlog >= BACKLOG_WORTH_SHOWING &&
      "The link is catching up. Earlier parts of a trace may still be missing.",
  ].filter(Boolean);
}

function waitingInTitle(alerts) {
  const waiting = alerts.filter((alert) => !alert.acknowledged_at);
  if (waiting.length === 0) return "";
  return `(${waiting.length}) ${waiting.some((alert) => alert.priority === "urgent") ? "URGENT · " : ""}`;
}

export class Board {
  #session;
  #onSignedOut;
  #sinceSignInS = stopwatch();
  #sinceWardS = stopwatch();
  #ward = null;
  #cards = new Map();
  #page = null;
  #isRefreshing = false;
  #stopped = new AbortController();
  #status = html("p", { class: "status" });
  #count = html("p");
  #stoppedBanner = html("div", { class: "banner stopped", role: "alert", "data-state": "old", hidden: true });
  #warnings = html("div", { role: "status" });
  #alerts = html("section", { class: "alerts", "aria-live": "polite", hidden: true });
  #grid = html("div", { class: "beds" });
  #empty = html("p", { class: "empty" }, "Loading the ward.");
  #main = html("main", {}, this.#grid, this.#empty);

  constructor(session, onSignedOut) {
    this.#session = session;
    this.#onSignedOut = onSignedOut;
    const top = html(
      "header",
      { class: "top" },
      html("h1", {}, html("img", { src: "board/icon.svg", alt: "" }), "Ward board"),
      html("p", {}, html("b", {}, session.hospital_id)),
      this.#count,
      this.#status,
      html("p", {}, session.name),
      html("button", { class: "button", click: () => this.#signOut() }, "Sign out"),
    );
    this.elements = [
      html("div", { class: "pinned" }, top, this.#stoppedBanner),
      this.#warnings,
      this.#alerts,
      this.#main,
    ];
  }

  start() {
    const { signal } = this.#stopped;
    const timers = [
      setInterval(() => this.#refresh(), REFRESH_EVERY_MS),
      setInterval(() => this.#tick(), 1000),
    ];
    signal.addEventListener("abort", () => timers.forEach(clearInterval));
    addEventListener("hashchange", () => this.#route(), { signal });
    addEventListener("keydown", (event) => this.#pressed(event), { signal });
    // Browsers slow the timers of a hidden tab.
    document.addEventListener("visibilitychange", () => this.#refresh(), { signal });
    this.#route();
    this.#refresh();
  }

  get #mayChange() {
    return this.#session.role === "clinician";
  }

  #pressed(event) {
    if (event.key === "Escape" && this.#page && !document.querySelector("dialog")) location.hash = "";
  }

  #route() {
    const recordingId = /^#([0-9a-f]{32})$/.exec(location.hash)?.[1];
    const left = this.#page;
    left?.close();
    left?.element.remove();
    this.#page = recordingId ? new BedPage(recordingId, this.#mayChange) : null;
    if (this.#page) this.#main.append(this.#page.element);
    this.#tick();
    this.#refreshPage();
    if (this.#page) scrollTo(0, 0);
    else this.#cards.get(left?.recordingId)?.element.focus();
  }

  async #refreshPage() {
    await this.#page?.refresh();
    this.#tick();
  }

  async #refresh() {
    this.#tick();
    if (this.#isRefreshing || this.#stopped.signal.aborted) return;
    this.#isRefreshing = true;
    const [sinceS, startMs] = [stopwatch(), performance.now()];
    const before = [this.#ward, this.#sinceWardS];
    try {
      const ward = await ask("GET", "data/beds");
      [this.#ward, this.#sinceWardS] = [ward, sinceS];
      this.#arrangeCards();
      this.#tick();
      performance.clearMeasures("refresh");
      performance.measure("refresh", { start: startMs });
      this.#refreshPage();
    } catch (refusal) {
      // Whatever failed, asking or drawing, it shows as the updates stopping.
      [this.#ward, this.#sinceWardS] = before;
      if (refusal.code === "not_signed_in")
        this.#stop("Your session has ended, so the board has stopped. Sign in again.");
    } finally {
      this.#isRefreshing = false;
    }
  }

  #arrangeCards() {
    const ids = this.#ward.beds.map((bed) => bed.recording.recording_id);
    for (const [id, card] of this.#cards) if (!ids.includes(id)) card.element.remove();
    this.#cards = new Map(ids.map((id) => [id, this.#cards.get(id) ?? new BedCard(id)]));
    [...this.#cards.values()].forEach(({ element }, index) => {
      const there = this.#grid.children[index] ?? null;
      if (there !== element) this.#grid.insertBefore(element, there);
    });
    this.#grid.dataset.density = DENSITIES.find(([most]) => ids.length <= most)[1];
  }

  #tick() {
    if (this.#stopped.signal.aborted) return;
    const [ward, sinceS] = [this.#ward, this.#sinceWardS()];
    const hasStopped = sinceS > STOPPED_AFTER_S;
    this.#showConnection(hasStopped);
    this.#grid.hidden = this.#page !== null;
    this.#empty.hidden = this.#page !== null || hasStopped || ward?.beds.length > 0;
    if (!ward) return;
    // Once updates stop, nothing on the screen is current, however young it is.
    const currentForS = hasStopped ? -1 : ward.current_for_s;
    for (const bed of ward.beds) {
      const id = bed.recording.recording_id;
      this.#cards.get(id)?.show(
        bed,
        ward.alerts.filter((alert) => alert.recording_id === id),
        sinceS,
        currentForS,
      );
    }
    this.#page?.tick(currentForS);
    showWaitingAlerts(this.#alerts, ward.alerts, this.#mayChange, () => this.#refresh());
    const count = ward.beds.filter((bed) => !bed.recording.has_ended).length;
    fillWhenChanged(this.#count, count, () => `${count} ${count === 1 ? "bed" : "beds"}`);
    const none = ward.agent
      ? "No bed is being monitored."
      : "Nothing has arrived from the hospital's monitors yet.";
    fillWhenChanged(this.#empty, none, () => none);
  }

  #showConnection(hasStopped) {
    const ward = this.#ward;
    document.title = `${hasStopped ? "NOT UPDATING · " : waitingInTitle(ward?.alerts ?? [])}Ward board`;
    const status = hasStopped ? "Not updating" : ward ? `Live, ${clockTime(ward.now)}` : "Connecting";
    this.#status.classList.toggle("live", ward !== null && !hasStopped);
    fillWhenChanged(this.#status, status, () => status);
    this.#stoppedBanner.hidden = !hasStopped;
    const last = ward ? `Nothing here is current: the last update was at ${clockTime(ward.now)}.` : "";
    fillWhenChanged(
      this.#stoppedBanner,
      [hasStopped, last],
      () =>
        hasStopped && [
          stateIcon("old"),
          html("b", {}, "Updates have stopped."),
          ` ${last} Watch the monitors themselves.`,
        ],
    );
    const leftS = this.#session.expires_in_s - this.#sinceSignInS();
    const warnings = hasStopped ? [] : agentWarnings(ward?.agent);
    if (leftS < WARN_OF_EXPIRY_S)
      warnings.push(`Your session ends in ${Math.max(Math.ceil(leftS / 60), 0)} min. Sign out and in again.`);
    fillWhenChanged(this.#warnings, warnings, () =>
      warnings.map((text) =>
        html("p", { class: "banner", "data-state": "suspicious" }, stateIcon("suspicious"), text),
      ),
    );
  }

  async #signOut() {
    try {
      await request("DELETE", "session");
      this.#stop("");
    } catch {
      this.#stop("The server could not be reached to sign you out. Close the browser.");
    }
  }

  #stop(reason) {
    this.#stopped.abort();
    this.#page?.close();
    this.#onSignedOut(reason);
  }
}
