// A constraint solver over finite domains, with propagation and backtracking, set to five kinds of puzzle.

class Random {
  init(seed) { this.seed = seed; }
  below(limit) {
    this.seed = this.seed * 16807 % 2147483647;
    return this.seed % limit;
  }
}

// Each method that narrows a domain gives false if that would leave it empty.
class Variable {
  init(solver, low, high) {
    this.solver = solver;
    this.low = low;
    this.high = high;
    this.size = high - low + 1;
    this.allowed = [];
    for (value in range(high + 1)) push(this.allowed, value >= low);
    this.watchers = [];
  }
  is_fixed() { return this.size == 1; }
  allows(value) { return value >= this.low && value <= this.high && this.allowed[value]; }
  exclude(value) {
    if (!this.allows(value)) return true;
    if (this.is_fixed()) return false;
    this.solver.remember(Removal(this, value));
    this.allowed[value] = false;
    this.size -= 1;
    while (!this.allowed[this.low]) this.low += 1;
    while (!this.allowed[this.high]) this.high -= 1;
    for (constraint in this.watchers) {
      if (constraint.cares_about(this)) this.solver.schedule(constraint);
    }
    return true;
  }
  at_least(bound) {
    if (bound > this.high) return false;
    while (this.low < bound) this.exclude(this.low);
    return true;
  }
  at_most(bound) {
    if (bound < this.low) return false;
    while (this.high > bound) this.exclude(this.high);
    return true;
  }
  fix(value) { return this.allows(value) && this.at_least(value) && this.at_most(value); }
}

class Removal {
  init(variable, value) {
    this.variable = variable;
    this.value = value;
  }
  undo() {
    let variable = this.variable;
    variable.allowed[this.value] = true;
    variable.size += 1;
    variable.low = min(variable.low, this.value);
    variable.high = max(variable.high, this.value);
  }
}

class Constraint {
  init(variables) {
    this.variables = variables;
    this.is_scheduled = false;
  }
  cares_about(variable) { return true; }
}

// left != right + offset
class Differs < Constraint {
  init(left, right, offset) {
    super.init([left, right]);
    this.left = left;
    this.right = right;
    this.offset = offset;
  }
  cares_about(variable) { return variable.is_fixed(); }
  propagate() {
    if (this.left.is_fixed()) return this.right.exclude(this.left.low - this.offset);
    if (this.right.is_fixed()) return this.left.exclude(this.right.low + this.offset);
    return true;
  }
}

class AllDifferent < Constraint {
  cares_about(variable) { return variable.is_fixed(); }
  propagate() {
    for (variable in this.variables) {
      if (variable.is_fixed() && !this.reserve(variable)) return false;
    }
    return true;
  }
  reserve(owner) {
    for (other in this.variables) {
      if (other != owner && !other.exclude(owner.low)) return false;
    }
    return true;
  }
}

// The variables, each times its weight, add up to the total.
class WeightedSum < Constraint {
  init(variables, weights, total) {
    super.init(variables);
    this.weights = weights;
    this.total = total;
  }
  least_term(i) {
    let weight = this.weights[i];
    return weight * (weight > 0 ? this.variables[i].low : this.variables[i].high);
  }
  greatest_term(i) {
    let weight = this.weights[i];
    return weight * (weight > 0 ? this.variables[i].high : this.variables[i].low);
  }
  confine(i, least, greatest) {
    let variable = this.variables[i];
    let weight = this.weights[i];
    if (weight > 0) return variable.at_least(ceil(least / weight)) && variable.at_most(floor(greatest / weight));
    return variable.at_least(ceil(greatest / weight)) && variable.at_most(floor(least / weight));
  }
  propagate() {
    var least = 0;
    var greatest = 0;
    for (i in range(len(this.variables))) {
      least += this.least_term(i);
      greatest += this.greatest_term(i);
    }
    for (i in range(len(this.variables))) {
      let others_least = least - this.least_term(i);
      let others_greatest = greatest - this.greatest_term(i);
      if (!this.confine(i, this.total - others_greatest, this.total - others_least)) return false;
    }
    return true;
  }
}

class Job {
  init(start, duration) {
    this.start = start;
    this.duration = duration;
  }
  can_precede(other) { return this.start.low + this.duration <= other.start.high; }
  precede(other) {
    return other.start.at_least(this.start.low + this.duration) && this.start.at_most(other.start.high - this.duration);
  }
}

class Before < Constraint {
  init(first, second) {
    super.init([first.start, second.start]);
    this.first = first;
    this.second = second;
  }
  propagate() { return this.first.precede(this.second); }
}

class Apart < Before {
  propagate() {
    if (!this.first.can_precede(this.second)) return this.second.precede(this.first);
    if (!this.second.can_precede(this.first)) return this.first.precede(this.second);
    return true;
  }
}

// Any relation between two variables, given as a function.
class Relation < Constraint {
  init(left, right, holds) {
    super.init([left, right]);
    this.holds = holds;
  }
  propagate() {
    let left = this.variables[0];
    let right = this.variables[1];
    let holds = this.holds;
    return this.prune(left, right, holds) && this.prune(right, left, fn (b, a) { return holds(a, b); });
  }
  prune(variable, other, holds) {
    for (value in range(variable.low, variable.high + 1)) {
      if (variable.allows(value) && !this.has_support(value, other, holds) && !variable.exclude(value)) return false;
    }
    return true;
  }
  has_support(value, other, holds) {
    for (partner in range(other.low, other.high + 1)) {
      if (other.allows(partner) && holds(value, partner)) return true;
    }
    return false;
  }
}

class Solver {
  init() {
    this.variables = [];
    this.trail = [];
    this.agenda = [];
    this.nodes = 0;
    this.solutions = 0;
    this.digest = 0;
  }
  variable(low, high) {
    let variable = Variable(this, low, high);
    push(this.variables, variable);
    return variable;
  }
  several(count, low, high) {
    let variables = [];
    for (i in range(count)) push(variables, this.variable(low, high));
    return variables;
  }
  require(constraint) {
    for (variable in constraint.variables) push(variable.watchers, constraint);
    this.schedule(constraint);
  }
  remember(change) { push(this.trail, change); }
  undo_to(mark) {
    while (len(this.trail) > mark) pop(this.trail).undo();
  }
  schedule(constraint) {
    if (constraint.is_scheduled) return;
    constraint.is_scheduled = true;
    push(this.agenda, constraint);
  }
  settle(is_consistent) {
    while (len(this.agenda) > 0) {
      let constraint = pop(this.agenda);
      constraint.is_scheduled = false;
      is_consistent = is_consistent && constraint.propagate();
    }
    return is_consistent;
  }
  most_constrained() {
    var best = nil;
    for (variable in this.variables) {
      if (!variable.is_fixed() && (!best || variable.size < best.size)) best = variable;
    }
    return best;
  }
  record_solution() {
    this.solutions += 1;
    for (variable in this.variables) this.digest = (this.digest * 31 + variable.low) % 1000003;
  }
  search(budget) {
    let variable = this.most_constrained();
    if (!variable) return this.record_solution();
    for (value in range(variable.low, variable.high + 1)) {
      if (this.nodes >= budget) return;
      if (!variable.allows(value)) continue;
      this.nodes += 1;
      let mark = len(this.trail);
      if (this.settle(variable.fix(value))) this.search(budget);
      this.undo_to(mark);
    }
  }
  // Tries at most `budget` values, and sums up what it found.
  solve(budget) {
    if (this.settle(true)) this.search(budget);
    return this.digest + this.solutions * 1009 + this.nodes;
  }
}

fn pick(items, start, step, count) {
  let picked = [];
  for (i in range(count)) push(picked, items[start + i * step]);
  return picked;
}

fn queens(random) {
  let size = 9;
  let solver = Solver();
  let rows = solver.several(size, 0, size - 1);
  solver.require(AllDifferent(rows));
  for (i in range(size)) {
    for (j in range(i + 1, size)) {
      solver.require(Differs(rows[i], rows[j], j - i));
      solver.require(Differs(rows[i], rows[j], i - j));
    }
  }
  rows[0].exclude(random.below(size));
  return solver.solve(1200);
}

fn sudoku(random) {
  let solver = Solver();
  let cells = solver.several(81, 1, 9);
  for (i in range(9)) {
    solver.require(AllDifferent(pick(cells, i * 9, 1, 9)));
    solver.require(AllDifferent(pick(cells, i, 9, 9)));
    let corner = floor(i / 3) * 27 + i % 3 * 3;
    let box = [];
    for (j in range(9)) push(box, cells[corner + floor(j / 3) * 9 + j % 3]);
    solver.require(AllDifferent(box));
  }
  for (clue in range(28)) {
    let row = random.below(9);
    let column = random.below(9);
    cells[row * 9 + column].fix((row * 3 + floor(row / 3) + column) % 9 + 1);
  }
  return solver.solve(300);
}

fn magic_square(random) {
  let solver = Solver();
  let cells = solver.several(16, 1, 16);
  solver.require(AllDifferent(cells));
  let lines = [pick(cells, 0, 5, 4), pick(cells, 3, 3, 4)];
  for (i in range(4)) {
    push(lines, pick(cells, i * 4, 1, 4));
    push(lines, pick(cells, i, 4, 4));
  }
  for (line in lines) solver.require(WeightedSum(line, [1, 1, 1, 1], 34));
  solver.require(WeightedSum([cells[0], cells[15], cells[6], cells[9]], [1, 1, -1, -1], 0));
  cells[0].fix(random.below(16) + 1);
  return solver.solve(500);
}

fn workshop(random) {
  let solver = Solver();
  let machines = [[], [], [], []];
  for (order in range(4)) {
    var previous = nil;
    let first_machine = random.below(4);
    for (stage in range(4)) {
      let job = Job(solver.variable(0, 24), random.below(4) + 1);
      if (previous) solver.require(Before(previous, job));
      let machine = machines[(first_machine + stage) % 4];
      for (other in machine) solver.require(Apart(other, job));
      push(machine, job);
      previous = job;
    }
  }
  return solver.solve(1500);
}

// Transmitters that are near each other need channels that are far apart.
fn channels(random) {
  let count = 20;
  let solver = Solver();
  let transmitters = solver.several(count, 0, 9);
  for (link in range(45)) {
    let first = random.below(count);
    let second = (first + 1 + random.below(count - 1)) % count;
    let gap = random.below(3) + 1;
    solver.require(Relation(transmitters[first], transmitters[second], fn (a, b) { return abs(a - b) >= gap; }));
  }
  return solver.solve(500);
}

fn main(rounds) {
  let random = Random(42);
  var checksum = 0;
  for (turn in range(rounds)) {
    for (puzzle in [queens, sudoku, magic_square, workshop, channels]) {
      checksum = (checksum * 31 + puzzle(random)) % 1000000007;
    }
  }
  return str(checksum);
}
