// A recorded run, and what was true at any step of it. tools/explorer/recording.py writes what this reads.

/** How many of the sorted numbers are at most `limit`. */
function countUpTo(sorted, limit) {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

class History {
  constructor(changes) {
    this.changes = changes;
    this.steps = new Uint32Array(changes.length / 2);
    for (let index = 0, step = 0; index < this.steps.length; index++) this.steps[index] = step += changes[2 * index];
  }

  at(step) {
    return this.changes[2 * countUpTo(this.steps, step) - 1] ?? 0;
  }
}

class Table {
  constructor({ rows, positions }) {
    this.rows = rows;
    this.positions = positions.map((changes) => new History(changes));
  }

  at(step) {
    return this.positions.map((position) => this.rows[position.at(step)]).filter(Boolean);
  }
}

class Recording {
  constructor(data) {
    Object.assign(this, data);
    for (const name of ["stack", "callers", "locals", "captured", "globals"]) this[name] = new Table(data[name]);
    for (const name of ["call", "printed"]) this[name] = new History(data[name]);
    this.calls = [];
    for (const [text, caller, firstStep, callingStep, tailCalls] of data.calls) {
      const depth = (this.calls[caller]?.depth ?? 0) + 1;
      this.calls.push({ text, caller, firstStep, callingStep, tailCalls, depth });
    }
    this.rows = this.compiled.rows;
    this.isRefused = this.outcome === "refused";
    this.length = this.steps.length;
    this.visits = this.rows.map(() => []);
    this.steps.forEach((row, step) => {
      this.visits[row].push(step);
      if (this.rows[row].cases) this.visits[this.branchAt(step)].push(step);
    });
    /** The steps that the other lowering takes too. */
    this.sharedSteps = [...this.steps.keys(), this.length].filter((step) => !this.rows[this.steps[step]]?.varies);
    this.rows.forEach((row, index) => row.exits && this.countExits(row, index));
  }

  countExits(row, index) {
    row.exits = row.exits.map(([to, kind, label, jumps]) => ({ to, kind, label, jumps, count: 0 }));
    const exitTo = new Map(row.exits.map((exit) => [exit.to, exit]).reverse());
    for (const step of this.visits[index])
      if (exitTo.has(this.steps[step + 1])) exitTo.get(this.steps[step + 1]).count++;
    // An error arrives from anywhere inside its TRY.
    for (const exit of row.exits) if (exit.kind === "error") exit.count = this.visits[exit.to].length;
  }

  /** The row that is about to run. A run that was cut stays on its last, and any other that stopped on its fault. */
  rowAt(step) {
    if (this.isRefused) return [...this.rows.keys()].find((index) => this.rows[index].fault);
    if (step < this.length) return this.steps[step];
    return this.outcome === "cut" ? this.steps.at(-1) : this.failure.row;
  }

  /** A module can fail as it is set up, at a place that has no row. */
  placeAt(step) {
    return this.rows[this.rowAt(step)]?.place ?? this.failure.place;
  }

  /** The row that says where this step goes: its own, or for a table of jumps, that of the case which it takes. */
  branchAt(step) {
    const row = this.steps[step];
    const cases = this.rows[row]?.cases;
    return cases ? row + countUpTo(cases, this.stack.at(step).at(-1)[1] >>> 0) : row;
  }

  lineAt(step) {
    return this.placeAt(step)?.[0];
  }

  /** The cells of each call whose stack was recorded, the innermost first. */
  stacksAt(step) {
    const stacks = [];
    for (const cell of this.callers.at(step)) cell.length ? stacks[0].push(cell) : stacks.unshift([]);
    return [this.stack.at(step), ...stacks];
  }

  /** Where the jump at this step is going, if it is one. */
  exitAt(step) {
    return this.rows[this.branchAt(step)]?.exits?.find((exit) => exit.to === this.steps[step + 1]);
  }

  /** The nearest step in that direction at which one of the rows runs, going round the end if need be. */
  visit(rows, step, direction) {
    const distance = (other) => ((other - step) * direction + this.length) % (this.length + 1);
    const nearest = rows
      .map((row) => this.visits[row])
      .filter((visits) => visits?.length)
      .map((visits) =>
        visits.at((direction > 0 ? countUpTo(visits, step) : countUpTo(visits, step - 1) - 1) % visits.length),
      );
    return nearest.sort((a, b) => distance(a) - distance(b))[0] ?? step;
  }

  /** The first step of the next or the previous stay on a line. */
  lineStep(step, direction) {
    const isStart = (at) => this.lineAt(at) !== this.lineAt(at - 1) || this.steps[at] <= this.steps[at - 1];
    do step += direction;
    while (step > 0 && step < this.length && !isStart(step));
    return step;
  }

  /** This run's step for the same moment as that step of the other lowering's. */
  matching(other, step) {
    if (step === other.length) return this.length;
    return this.sharedSteps[countUpTo(other.sharedSteps, step) - 1] ?? this.length;
  }
}
