// A compiler's analyses of random flow graphs: dominators, loops, the places for phis, liveness and colouring.

let GRAPHS = 8;
let VARIABLES = 40;

class Random {
  init(seed) { this.seed = seed; }
  below(limit) {
    this.seed = this.seed * 16807 % 2147483647;
    return this.seed % limit;
  }
}

// A set of numbers that keeps them in order of arrival.
class Set {
  init() {
    this.members = {};
    this.items = [];
  }
  has(item) { return item in this.members; }
  add(item) {
    if (this.has(item)) return false;
    this.members[item] = true;
    push(this.items, item);
    return true;
  }
}

// target = left op right
class Statement {
  init(target, left, right) {
    this.target = target;
    this.left = left;
    this.right = right;
  }
}

class Block {
  init(id) {
    this.id = id;
    this.statements = [];
    this.successors = [];
    this.predecessors = [];
    this.rank = nil;
    this.dominator = nil;
    this.loop = nil;
    this.frontier = Set();
    this.writes = Set();
    this.live_in = Set();
    this.live_out = Set();
  }
  lead_to(other) {
    push(this.successors, other);
    push(other.predecessors, this);
    return other;
  }
  dominates(other) {
    while (other.rank > this.rank) other = other.dominator;
    return other == this;
  }
}

// Makes the graph of a structured program. Each method takes the block to start from, and gives the one it ends in.
class Builder {
  init(random) {
    this.random = random;
    this.blocks = [];
    this.exits = [];
  }
  variable() { return (floor(len(this.blocks) / 8) + this.random.below(10)) % VARIABLES; }
  block() {
    let block = Block(len(this.blocks));
    for (i in range(this.random.below(4))) {
      push(block.statements, Statement(this.variable(), this.variable(), this.variable()));
    }
    push(this.blocks, block);
    return block;
  }
  branch(start, arms, depth) {
    let end = this.block();
    for (arm in range(arms)) this.sequence(start.lead_to(this.block()), depth).lead_to(end);
    return end;
  }
  loop(start, depth) {
    let header = start.lead_to(this.block());
    push(this.exits, header.lead_to(this.block()));
    this.sequence(header.lead_to(this.block()), depth).lead_to(header);
    return pop(this.exits);
  }
  escape(start) {
    if (len(this.exits) > 0) start.lead_to(this.exits[this.random.below(len(this.exits))]);
    return start.lead_to(this.block());
  }
  statement(start, depth) {
    let kind = depth == 0 ? 0 : this.random.below(8);
    if (kind < 2) return start.lead_to(this.block());
    if (kind < 4) return this.branch(start, 2, depth - 1);
    if (kind < 6) return this.loop(start, depth - 1);
    return kind == 6 ? this.escape(start) : this.branch(start, 3, depth - 1);
  }
  sequence(start, depth) {
    for (i in range(this.random.below(2) + 1)) start = this.statement(start, depth);
    return start;
  }
  build(size) {
    var last = this.block();
    while (len(this.blocks) < size) last = this.statement(last, 4);
    return this.blocks;
  }
}

class Visit {
  init(block, taken) {
    this.block = block;
    this.taken = taken;
  }
}

// Gives the blocks in reverse postorder, and ranks each by its place there.
fn rank_blocks(entry) {
  let finished = [];
  let seen = Set();
  let path = [Visit(entry, 0)];
  seen.add(entry.id);
  while (len(path) > 0) {
    let visit = path[-1];
    if (visit.taken == len(visit.block.successors)) {
      push(finished, pop(path).block);
    } else {
      let successor = visit.block.successors[visit.taken];
      visit.taken += 1;
      if (seen.add(successor.id)) push(path, Visit(successor, 0));
    }
  }
  let order = reverse(finished);
  for (rank in range(len(order))) order[rank].rank = rank;
  return order;
}

fn common_dominator(first, second) {
  while (first != second) {
    if (first.rank > second.rank) first = first.dominator;
    else second = second.dominator;
  }
  return first;
}

fn improve_dominator(block) {
  var best = nil;
  for (predecessor in block.predecessors) {
    if (predecessor.dominator) best = best ? common_dominator(best, predecessor) : predecessor;
  }
  let has_changed = best != block.dominator;
  block.dominator = best;
  return has_changed;
}

fn find_dominators(order) {
  order[0].dominator = order[0];
  var has_changed = true;
  while (has_changed) {
    has_changed = false;
    for (rank in range(1, len(order))) has_changed = improve_dominator(order[rank]) || has_changed;
  }
}

fn find_frontiers(order) {
  for (block in order) {
    if (len(block.predecessors) < 2) continue;
    for (predecessor in block.predecessors) {
      var runner = predecessor;
      while (runner != block.dominator) {
        runner.frontier.add(block.id);
        runner = runner.dominator;
      }
    }
  }
}

class Loop {
  init(header) {
    this.header = header;
    this.parent = nil;
    this.size = 1;
  }
  outermost() { return this.parent ? this.parent.outermost() : this; }
  depth() { return this.parent ? this.parent.depth() + 1 : 1; }
  // Walks back from the blocks that jump to the header, taking inner loops whole.
  gather(pending) {
    this.header.loop = this;
    while (len(pending) > 0) {
      var block = pop(pending);
      if (block.loop) {
        let inner = block.loop.outermost();
        if (inner == this) continue;
        inner.parent = this;
        this.size += inner.size;
        block = inner.header;
      } else {
        block.loop = this;
        this.size += 1;
      }
      for (predecessor in block.predecessors) push(pending, predecessor);
    }
  }
}

fn find_loops(order) {
  let loops = [];
  for (header in reverse(order)) {
    let latches = filter(header.predecessors, fn (block) { return header.dominates(block); });
    if (len(latches) == 0) continue;
    let loop = Loop(header);
    loop.gather(latches);
    push(loops, loop);
  }
  return loops;
}

fn note_uses(block) {
  for (statement in block.statements) {
    if (!block.writes.has(statement.left)) block.live_in.add(statement.left);
    if (!block.writes.has(statement.right)) block.live_in.add(statement.right);
    block.writes.add(statement.target);
  }
}

fn spread_liveness(block) {
  var has_grown = false;
  for (successor in block.successors) {
    for (variable in successor.live_in.items) {
      if (block.live_out.add(variable) && !block.writes.has(variable)) {
        has_grown = block.live_in.add(variable) || has_grown;
      }
    }
  }
  return has_grown;
}

fn find_liveness(order) {
  for (block in order) note_uses(block);
  var has_grown = true;
  while (has_grown) {
    has_grown = false;
    for (rank in range(len(order) - 1, -1, -1)) has_grown = spread_liveness(order[rank]) || has_grown;
  }
}

fn count_phis(blocks, variable) {
  let pending = filter(blocks, fn (block) { return block.writes.has(variable); });
  let reached = Set();
  var count = 0;
  while (len(pending) > 0) {
    for (id in pop(pending).frontier.items) {
      if (!reached.add(id)) continue;
      if (blocks[id].live_in.has(variable)) count += 1;
      push(pending, blocks[id]);
    }
  }
  return count;
}

class Range {
  init(variable) {
    this.variable = variable;
    this.neighbours = Set();
    this.weight = 0;
    this.colour = nil;
  }
  take_colour(ranges) {
    let taken = Set();
    for (variable in this.neighbours.items) {
      if (ranges[variable].colour) taken.add(ranges[variable].colour);
    }
    this.colour = 1;
    while (taken.has(this.colour)) this.colour += 1;
  }
}

fn find_interference(order) {
  let ranges = [];
  for (variable in range(VARIABLES)) push(ranges, Range(variable));
  for (block in order) {
    let weight = block.loop ? block.loop.depth() * 10 : 1;
    for (statement in block.statements) {
      let written = ranges[statement.target];
      written.weight += weight;
      for (variable in block.live_out.items) {
        if (variable != written.variable && written.neighbours.add(variable)) {
          ranges[variable].neighbours.add(written.variable);
        }
      }
    }
  }
  return ranges;
}

fn mix(digest, number) { return (digest * 31 + number) % 1000000007; }

fn analyse(blocks) {
  let order = rank_blocks(blocks[0]);
  find_dominators(order);
  find_frontiers(order);
  find_liveness(order);
  var digest = 0;
  for (loop in find_loops(order)) digest = mix(digest, loop.size * loop.depth());
  for (block in order) digest = mix(digest, block.dominator.id + len(block.live_in.items));
  for (variable in range(VARIABLES)) digest = mix(digest, count_phis(blocks, variable));
  let ranges = find_interference(order);
  for (heaviest in sort(ranges, fn (each) { return each.variable - each.weight * VARIABLES; })) {
    heaviest.take_colour(ranges);
    digest = mix(digest, heaviest.colour);
  }
  return digest;
}

fn main(rounds) {
  let random = Random(42);
  var checksum = 0;
  for (turn in range(rounds * GRAPHS)) checksum = mix(checksum, analyse(Builder(random).build(200)));
  return str(checksum);
}
