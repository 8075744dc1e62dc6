// Holds the reader's place, and keeps every pane in step with it.

class Player {
  step = 0;
  comparison = null; // "lowering" or "optimized"
  pointed = undefined;
  direction = 0; // in which it is playing

  constructor(data) {
    this.lines = data.source;
    [this.recording, this.other] = data.runs.map((run) => new Recording(run));
    this.source = new SourcePane(find("#source .scroller"), data.source);
    this.listing = new ListingPane(find("#bytecode .scroller"));
    this.second = new ListingPane(find("#other .scroller"));
    find("#lowering").hidden = find("#comparison [data-value=lowering]").hidden = !this.other;
    this.load();
  }

  load() {
    const { recording, other } = this;
    const notes = [
      !recording.isComplete && "some functions that did not run are left out",
      other && describeRun(recording),
      recording.isRefused && "the stack's depth before each instruction",
    ];
    this.listing.show(recording.compiled, recording.isRefused ? null : recording);
    document.body.classList.toggle("refused", recording.isRefused);
    find("#bytecode small").textContent = notes.filter(Boolean).join(" · ");
    find("#notice").className = recording.outcome;
    const notices = {
      finished: "",
      failed: "ends in an error",
      cut: `cut at ${counted(recording.length)} steps`,
      refused: "fails verification, so it was not run",
    };
    find("#notice").textContent = notices[recording.outcome];
    find("#comparison [data-value=lowering]").textContent = other?.lowering;
    press("#lowering", recording.lowering);
    drawTimeline(recording);
    this.compare(this.comparison);
  }

  switchLowering() {
    if (!this.other) return;
    this.step = this.other.matching(this.recording, this.step);
    [this.recording, this.other] = [this.other, this.recording];
    this.load();
  }

  compare(wanted) {
    const comparison = this.recording.isRefused ? null : wanted;
    const isLowering = comparison === "lowering";
    this.comparison = comparison;
    press("#comparison", comparison);
    document.body.classList.toggle("comparing", Boolean(comparison));
    find("#other").hidden = !comparison;
    find("#other h2 span").textContent = isLowering ? "Bytecode" : "Optimised";
    find("#other small").textContent = isLowering ? describeRun(this.other) : "s3 is slot 3 · joined rows run as one";
    if (comparison)
      this.second.show(isLowering ? this.other.compiled : this.recording.optimized, isLowering ? this.other : null);
    this.go(this.step);
  }

  go(wanted) {
    const { recording, lines } = this;
    const step = (this.step = Math.max(0, Math.min(Math.round(wanted), recording.length)));
    this.pointed = undefined;
    showCaption(recording, step, lines); // first, since the panes get the height that it leaves
    this.revealStep();
    document.body.classList.toggle("failed", step === recording.length && recording.outcome === "failed");
    for (const show of [showStack, showVariables, showOutput, showPosition]) show(recording, step, lines);
    dispatchEvent(new Event("stepped"));
  }

  /** Light up a place in every pane. If no code came from the token, then its whole line. */
  point(place, pane) {
    this.pointed = place && (pane !== this.source || this.listing.rowsAt(place).length ? place : [place[0]]);
    if (this.pointed && !this.direction) this.revealPlace(this.pointed, pane);
    this.mark();
  }

  /** Go to the next or the last time that what was clicked runs. */
  visit(target, pane, direction) {
    this.point(pane.placeOf(target), pane);
    const clicked = pane === this.listing && this.pointed ? [Number(target.closest(".row").dataset.index)] : null;
    const rows = clicked ?? this.listing.rowsAt(this.pointed);
    if (rows.some((row) => this.recording.visits[row].length))
      this.go(this.recording.visit(rows, this.step, direction));
  }

  revealStep() {
    const { recording, step } = this;
    const [row, branch, place] = [recording.rowAt(step), recording.branchAt(step), recording.placeAt(step)];
    if (row !== undefined) this.listing.reveal(row);
    if (branch > row) this.listing.reveal(branch);
    if (place) this.revealPlace(place, this.listing);
    this.mark();
    this.source.revealToken();
  }

  revealPlace(place, except) {
    if (except !== this.source) this.source.reveal(place[0]);
    const firstRow = (pane) => pane.rowsAt(place)[0] ?? pane.rowsAt([place[0]])[0];
    const [row, secondRow] = [firstRow(this.listing), this.comparison ? firstRow(this.second) : undefined];
    if (except !== this.listing && row !== undefined) this.listing.reveal(row);
    if (except === this.second || secondRow === undefined) return;
    // The lowerings are nearly alike, so they are kept level. The optimised code is too different for that.
    if (this.comparison === "lowering") this.second.align(secondRow, this.listing, row);
    else this.second.reveal(secondRow);
  }

  mark() {
    const { recording, pointed, step } = this;
    const row = recording.rowAt(step);
    const [current, branch] = [recording.placeAt(step), recording.branchAt(step)];
    const labelled = !pointed && branch > row ? [branch] : this.listing.rowsAt(pointed ?? current);
    const labels = labelled.flatMap((index) => recording.rows[index].labels ?? []);
    this.source.marks = { current, pointed, labels };
    this.listing.marks = { current, pointed, row, branch, exit: recording.exitAt(step) };
    this.second.marks = { current, pointed };
    for (const pane of [this.source, this.listing, this.second]) pane.draw();
  }

  /** Forwards for 1 and backwards for -1, starting again if it is at that end. 0 pauses. */
  play(direction) {
    cancelAnimationFrame(this.frame);
    this.direction = direction;
    find("#play").classList.toggle("playing", Boolean(direction));
    find("#play").ariaLabel = direction ? "Pause" : "Play";
    if (!direction) return;
    const [start, end] = direction > 0 ? [0, this.recording.length] : [this.recording.length, 0];
    this.go(this.step === end ? start : this.step + direction);
    let [last, owed] = [performance.now(), 0];
    const tick = (now) => {
      owed += (Math.min(Math.max(0, now - last), 250) / 1000) * find("#speed").value;
      last = now;
      if (owed >= 1) this.go(this.step + direction * Math.floor(owed));
      owed %= 1;
      if (this.step === (direction > 0 ? this.recording.length : 0)) this.play(0);
      else this.frame = requestAnimationFrame(tick);
    };
    this.frame = requestAnimationFrame(tick);
  }
}

const describeRun = (recording) => `${recording.lowering}, ${counted(recording.length)} steps`;

function press(group, value) {
  for (const button of find(group).querySelectorAll("button")) button.ariaPressed = button.dataset.value === value;
}
