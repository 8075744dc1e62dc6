// The source and the listings. They meet at places: a place is a line of the source and one of its tokens.

/** With no token, `wanted` is the whole line. */
const isAt = (place, wanted) => Boolean(wanted) && place[0] === wanted[0] && (wanted[1] ?? place[1]) === place[1];

const heading = (text) => element("div", "row heading", text);

const NARROW_SOURCE = 48; // characters that fit beside two listings

class SourcePane extends RowList {
  marks = { labels: [] };

  constructor(scroller, lines) {
    super(scroller);
    this.lines = lines;
    this.reset(lines.length);
    this.sheet.style.setProperty(
      "--label",
      lines.reduce((most, line) => Math.max(most, line.label?.length ?? 0), 2),
    );
    const widthOf = (line) => line.tokens?.reduce((width, [, text]) => width + text.length, 0) ?? 0;
    const columns = lines.reduce((most, line) => Math.max(most, widthOf(line)), 0);
    find("main").style.setProperty("--columns", columns);
    find("main").classList.toggle("wide", columns > NARROW_SOURCE);
  }

  make(index) {
    const line = this.lines[index];
    if (!line.tokens) return heading(line.heading);
    return element(
      "div",
      "row",
      span("label", line.label),
      element("code", "", ...line.tokens.map((token) => span(...token))),
    );
  }

  paint(row, index) {
    const { current, pointed, labels } = this.marks;
    row.classList.toggle("current", current?.[0] === index);
    row.classList.toggle("pointed", pointed?.[0] === index);
    row.querySelectorAll("code > span").forEach((token, number) => {
      token.classList.toggle("current", isAt([index, number], current));
      token.classList.toggle("pointed", pointed?.length === 2 && isAt([index, number], pointed));
      token.classList.toggle(
        "target",
        labels.some((label) => isAt([index, number], label.place)),
      );
    });
  }

  placeOf(target) {
    const line = Number(target.closest(".row")?.dataset.index);
    const token = target.closest("code > span");
    if (Number.isNaN(line)) return undefined;
    return token ? [line, [...token.parentNode.children].indexOf(token)] : [line];
  }

  /** A long line may have its current token out of sight. */
  revealToken() {
    const token = this.sheet.querySelector("code > .current");
    const { scrollLeft, clientWidth } = this.scroller;
    if (!token) return;
    if (token.offsetLeft + token.offsetWidth <= clientWidth) this.scroller.scrollLeft = 0;
    else if (token.offsetLeft < scrollLeft || token.offsetLeft + token.offsetWidth > scrollLeft + clientWidth)
      this.scroller.scrollLeft = token.offsetLeft - clientWidth / 2;
  }
}

// In rows' heights, which the arrows' own coordinates are too.
const LANE_WIDTH = 0.36;
const ARROW_TIP = 0.55;

// In characters.
const OFFSET_WIDTH = 5;
const NARROWEST_OP = 13;
const OPERANDS_NEVER_CUT = 11; // enough for a jump's target, or any i32
const leastWidth = (row) => Math.min(row.operands.length, OPERANDS_NEVER_CUT);

class ListingPane extends RowList {
  marks = {};

  /** Without a recording there are no counts, but a refused program has the verifier's depths. */
  show(listing, recording) {
    Object.assign(this, listing, { recording });
    this.rowsByLine = new Map();
    this.rows.forEach(({ place }, index) => {
      if (place && !this.rowsByLine.get(place[0])?.push(index)) this.rowsByLine.set(place[0], [index]);
    });
    this.hasDepths = this.rows.some((row) => "depth" in row);
    this.arrivals = Map.groupBy(
      this.rows.flatMap((row, to) => row.paths?.map((path) => ({ ...path, to })) ?? []),
      (path) => path.from,
    );
    this.mostVisits = recording?.visits.reduce((most, visits) => Math.max(most, visits.length), 1);
    this.gutter = ARROW_TIP + LANE_WIDTH * this.arrows.reduce((most, arrow) => Math.max(most, arrow.lane + 1), 0);
    this.drawing = svgElement("svg", { class: "arrows", "aria-hidden": true });
    this.reset(this.rows.length);
    this.sheet.append(this.drawing);
    this.sheet.style.setProperty("--gutter", this.gutter);
    const digits = recording ? counted(this.mostVisits).length + 1 : this.hasDepths ? 3 : 0;
    const widthOf = (row) => (row.op ? Math.max(row.op.length, NARROWEST_OP) + 1 + leastWidth(row) : 0);
    const widest = this.rows.reduce((most, row) => Math.max(most, widthOf(row)), 0);
    this.sheet.style.setProperty("--digits", digits);
    this.sheet.style.setProperty("--columns", digits + OFFSET_WIDTH + widest);
  }

  rowsAt(place) {
    return (this.rowsByLine.get(place?.[0]) ?? []).filter((index) => isAt(this.rows[index].place, place));
  }

  placeOf(target) {
    return this.rows[target.closest(".row")?.dataset.index]?.place;
  }

  make(index) {
    const row = this.rows[index];
    if (!row.op) return heading(row.heading);
    const operands = span("operands", row.operands.replace(/(^| )->(?=( \w+)+$)/, "$1→"));
    if (row.note) operands.append(" ", span("note", row.note));
    const made = element("div", "row", span("at", row.at), span("op", row.op), span("rest", operands));
    made.classList.toggle("fused", Boolean(row.fused));
    made.classList.toggle("case", Boolean(row.isCase));
    made.style.setProperty("--least", leastWidth(row));
    operands.title = operands.textContent;
    if (this.recording) this.addCounts(made, row, this.recording.visits[index].length);
    else if (this.hasDepths) this.addVerdict(made, row, this.arrivals.get(index) ?? []);
    return made;
  }

  addVerdict(made, row, paths) {
    const tags = paths.map(({ depth, to }) => span("error", `depth ${depth} at ${this.rows[to].at}`));
    made.prepend(span("count", row.depth ?? ""));
    made.lastChild.append(span("tally", ...tags));
    made.classList.toggle("unused", !("depth" in row));
    made.classList.toggle("faulty", "fault" in row);
    made.title = row.fault ?? "";
  }

  addCounts(made, row, visits) {
    const count = span("count", visits ? counted(visits) : "");
    count.style.setProperty("--heat", visits / this.mostVisits);
    count.title = `Runs ${counted(visits)} ×`;
    made.prepend(count);
    made.classList.toggle("unused", !visits);
    if (visits && row.exits?.length > 1) made.lastChild.append(span("tally", ...this.tally(row.exits)));
  }

  tally(exits) {
    return exits
      .filter((exit) => exit.label || exit.jumps)
      .sort((a, b) => b.kind.localeCompare(a.kind))
      .map(({ kind, label, to, count }) => {
        const name = label || `→ ${this.rows[to].at}`;
        const made = span(
          count ? kind : `${kind} never`,
          span("word", `${kind === "plain" ? name + ":" : name.split(" ").at(-1)} `),
          counted(count),
        );
        made.title = `${name}: ${counted(count)} ×`;
        return made;
      });
  }

  paint(made, index) {
    const { place } = this.rows[index];
    const { row, branch, current, pointed } = this.marks;
    if (!place) return;
    made.classList.toggle("current", row === undefined ? isAt(place, current) : row === index);
    made.classList.toggle("taken", index === branch && branch !== row);
    made.classList.toggle("near", place[0] === current?.[0]);
    made.classList.toggle("pointed", isAt(place, pointed));
  }

  draw() {
    if (!this.rows) return;
    super.draw();
    const { first, stop, gutter } = this;
    const inView = this.arrows.filter(({ from, to }) => Math.max(from, to) >= first && Math.min(from, to) < stop);
    const drawn = inView.map((arrow) => this.drawArrow(arrow));
    this.drawing.setAttribute("viewBox", `0 0 ${gutter} ${stop - first}`);
    this.drawing.style.cssText = `--index: ${first}; --rows: ${stop - first}`;
    const rank = (arrow) => arrow.classList.contains("active") - arrow.classList.contains("never");
    this.drawing.replaceChildren(...drawn.sort((a, b) => rank(a) - rank(b)));
  }

  drawArrow({ from, to, kind, lane }) {
    const { branch, exit, pointed } = this.marks;
    // An arrow leaves a little below the middle of a row and arrives a little above, since one row can have both.
    const height = (index, shift) => Math.max(-1, Math.min(index, this.stop + 1) - this.first) + 0.5 + shift;
    const [start, end] = [height(from, 0.14), height(to, -0.12)];
    const [right, left] = [this.gutter - 0.08, this.gutter - ARROW_TIP - LANE_WIDTH * (lane + 0.5)];
    const bend = 0.25 * Math.sign(end - start);
    const line = `M${right} ${start}H${left + 0.25}q-.25 0 -.25 ${bend}V${end - bend}q0 ${bend} .25 ${bend}H${right - 0.2}`;
    const arrow = svgElement("g", { class: kind });
    arrow.append(
      svgElement("path", { d: line }),
      svgElement("path", { d: `M${right} ${end}l-.32 -.17v.34z`, class: "head" }),
    );
    const isToFault = Boolean(this.rows[to].paths);
    arrow.classList.toggle("active", isToFault || (from === branch && exit?.to === to) || isAt(this.rows[from].place, pointed));
    arrow.classList.toggle(
      "never",
      Boolean(this.recording) && !this.rows[from].exits.some((each) => each.to === to && each.count),
    );
    return arrow;
  }
}
