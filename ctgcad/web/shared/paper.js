// CTG paper that scrolls over a whole labour, and holds only the part that is near the screen.
import { clamp, fill, html } from "./dom.js";
import { CM, drawPaper, drawScales } from "./paper-drawing.js";

const BLANK_AFTER_END_CM = 1.5;
const LONGEST_LOAD_S = 4 * 3600;

export class Paper {
  #loadTrace;
  #onMove;
  #roll = html("div", { class: "roll" });
  #message = html("p", { class: "paper-message", role: "status" });
  #scroller;
  #view = { durationS: 0, cmPerMinute: 1, fetus: 1, startTime: null, marked: null, revision: null };
  #loaded = null;
  #isLoading = false;
  #isFollowing = true;

  /** `loadTrace(startS, endS)` gives a promise of a trace; `onMove()` is told of each scroll. */
  constructor(loadTrace, onMove) {
    this.#loadTrace = loadTrace;
    this.#onMove = onMove;
    const about = "CTG paper. The arrow keys, Home and End move through the labour.";
    this.#scroller = html(
      "div",
      {
        class: "scroller",
        tabindex: 0,
        role: "group",
        "aria-label": about,
        scroll: () => this.#moved(),
        keydown: (event) => this.#pressed(event),
        pointermove: (event) => this.#dragged(event),
      },
      this.#roll,
    );
    this.element = html("div", { class: "paper" }, drawScales(), this.#scroller, this.#message);
    new ResizeObserver(() => this.update({})).observe(this.#scroller);
  }

  get isFollowing() {
    return this.#isFollowing;
  }

  get visibleS() {
    const { scrollLeft, clientWidth } = this.#scroller;
    return [scrollLeft / this.#pixelsPerS, (scrollLeft + clientWidth) / this.#pixelsPerS];
  }

  get #pixelsPerS() {
    return (this.#view.cmPerMinute * CM) / 60;
  }

  /** At its end, the paper keeps up with new samples. Anywhere else, it holds still. */
  update(changes) {
    const [startS, endS] = this.visibleS;
    const isRescaled = (changes.cmPerMinute ?? this.#view.cmPerMinute) !== this.#view.cmPerMinute;
    Object.assign(this.#view, changes);
    const width = this.#view.durationS * this.#pixelsPerS + BLANK_AFTER_END_CM * CM;
    this.#roll.style.width = `${Math.ceil(Math.max(width, this.#scroller.clientWidth))}px`;
    if (this.#isFollowing) this.#scroller.scrollLeft = this.#scroller.scrollWidth;
    else if (isRescaled) this.centreOn((startS + endS) / 2);
    this.#draw();
    this.#moved();
  }

  centreOn(timeS) {
    this.#scroller.scrollLeft = timeS * this.#pixelsPerS - this.#scroller.clientWidth / 2;
    this.#moved();
  }

  #moved() {
    const { scrollLeft, scrollWidth, clientWidth } = this.#scroller;
    if (!clientWidth) return;
    this.#isFollowing = scrollLeft + clientWidth >= scrollWidth - 2;
    this.#onMove();
    this.#load();
  }

  #pressed(event) {
    if (event.key !== "Home" && event.key !== "End") return;
    event.preventDefault();
    this.centreOn(event.key === "Home" ? 0 : this.#view.durationS);
  }

  #dragged(event) {
    if (event.pointerType === "mouse" && event.buttons === 1 && event.target !== this.#scroller) {
      this.#scroller.scrollLeft -= event.movementX;
    }
  }

  /** What is on the screen, and that many screens to either side. */
  #around(screens) {
    const [startS, endS] = this.visibleS;
    const marginS = clamp(screens * (endS - startS), 0, (LONGEST_LOAD_S - 2 - (endS - startS)) / 2);
    const paperEndS = this.#scroller.scrollWidth / this.#pixelsPerS;
    return [Math.floor(Math.max(startS - marginS, 0)), Math.ceil(Math.min(endS + marginS, paperEndS))];
  }

  async #load() {
    const [neededStartS, neededEndS] = this.#around(0.15);
    const { revision } = this.#view;
    const held = this.#loaded;
    const isHeld = held?.revision === revision && held.startS <= neededStartS && held.endS >= neededEndS;
    if (isHeld || this.#isLoading || revision === null) return;
    const [startS, endS] = this.#around(0.75);
    this.#isLoading = true;
    try {
      this.#loaded = { startS, endS, revision, trace: await this.#loadTrace(startS, endS) };
      fill(this.#message);
    } catch {
      // The next update tries again.
      fill(this.#message, "The trace could not be loaded, so this paper is not up to date.");
      return;
    } finally {
      this.#isLoading = false;
    }
    this.#draw();
    this.#load();
  }

  #draw() {
    if (!this.#loaded) return;
    const { trace, startS, endS } = this.#loaded;
    const sheet = drawPaper(trace, { ...this.#view, startS, endS });
    sheet.style.marginLeft = `${startS * this.#pixelsPerS}px`;
    fill(this.#roll, sheet);
  }
}
