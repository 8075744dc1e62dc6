"""Scripts that press on the baseline compiler's registers: many variables, nested loops, small callees, odd numbers."""

import random

_PRELUDE = """
class Point {
  init(x, y) { this.x = x; this.y = y; }
  along(k) { return this.x * k + this.y; }
  move(k) { this.x = this.y; this.y = k; }
}
class Tagged < Point { along(k) { return k; } }
fn either(a, b) { if (a < b) return a; return b - 1; }
fn twice(a, b) { return either(b, a) + a; }
fn item(xs, i) { return xs[i % len(xs)]; }
fn adder(n) { return fn (a, b) { return a + n; }; }
fn far(a, b) { for (i in range(1)) a = b; return a; }
var chosen = either;
"""
_USUAL = ["0", "1", "2", "3", "5", "7"]
_ODD = ["-1", "0.5", "-0", "0 / 0", "67108864", "2147483647", "-2147483648", "9007199254740991", "1e300", "'a'", "nil"]
_CHANGES = ["chosen = twice", "p = Tagged(1, 2)", "add = adder(2)"]
_OPERATORS = ["+", "+", "-", "*", "/", "%", "&", "^", ">>"]
_COMPARISONS = ["<", "<=", ">", ">=", "==", "!="]


class _Writer:
    def __init__(self, chance):
        self.chance = chance
        self.variables = [f"v{index}" for index in range(chance.choice([2, 5, 12, 24]))]
        self.counters = []
        self.oddness = chance.choice([0, 0.02, 0.1])

    def leaf(self):
        if self.chance.random() < self.oddness:
            return f"({self.chance.choice(_ODD)})"
        return self.chance.choice([*self.variables, *self.counters * 3, *_USUAL[: len(self.variables)]])

    def index(self):
        first, second = (self.chance.choice([*self.counters * 2, "1", "2"]) for _ in range(2))
        other = self.chance.choice(self.variables)
        forms = [first, f"{first} + {second}", f"{first} * 2 + {second}", f"{first} - 1", f"floor(abs({other})) % 9"]
        return self.chance.choice(forms)

    def value(self, depth=2):
        if not depth or self.chance.random() < 0.2:
            return self.leaf()
        a, b, pick = self.value(depth - 1), self.value(depth - 1), self.chance.choice
        operator = pick(_OPERATORS)
        whole = f"((floor(abs({a})) % 1000) {operator} {pick([*self.counters, '3'])})"
        return pick(
            [
                *[whole if operator in "%&^>>" else f"({a} {operator} {b})"] * 5,
                *[f"xs[{self.index()}]"] * 2,
                f"{pick(['either', 'twice', 'chosen', 'add', 'far', 'min', 'max'])}({a}, {b})",
                f"item(xs, {self.index()})",
                f"{pick('pq')}.{pick(['x', 'y', f'along({a})'])}",
                f"({self.condition()} ? {a} : {b})",
                f"({pick(self.variables)} = {a})",
                f"len({pick(['xs', 'ys', 'text'])})",
                f"ord(text[{pick([*self.counters, '0'])}])",
            ]
        )

    def condition(self):
        return f"{self.value(1)} {self.chance.choice(_COMPARISONS)} {self.leaf()}"

    def block(self, depth, most=5):
        return "{ " + " ".join(self.statement(depth) for _ in range(self.chance.randint(1, most))) + " }"

    def loop(self, depth):
        name, pick = f"i{len(self.counters)}", self.chance.choice
        self.counters.append(name)
        body = self.block(depth - 1, 7)
        self.counters.pop()
        source = pick(["range(6)", "range(1, 5)", "range(6, 0, -1)", "range(0, 6, 2)", "[2, 0, 1]", "range(3)"])
        source = "range(0.5, 3)" if self.chance.random() < self.oddness else source
        counted = f"{{ var {name} = 0; while ({name} < 5) {{ {name} += 1; {body} }} }}"
        return pick([f"for ({name} in {source}) {body}"] * 2 + [counted])

    def statement(self, depth):
        pick, variable = self.chance.choice, self.chance.choice(self.variables)
        if depth and self.chance.random() < 0.3:
            kind = self.chance.randrange(5)
            if kind < 2 and len(self.counters) < 3:
                return self.loop(depth)
            if kind == 2:
                return f"try {self.block(depth - 1)} catch (error) {{ {variable} = error.line; }}"
            return f"if ({self.condition()}) {self.block(depth - 1)}" + pick(["", f" else {self.block(depth - 1)}"])
        return pick(
            [
                *[f"{variable} {pick(['=', '+=', '-='])} {self.value()};"] * 8,
                *[f"xs[{self.index()}] = {self.value()};"] * 2,
                f"{pick('pq')}.{pick('xyz')} = {self.value()};",
                f"{pick('pq')}.move({self.value()});",
                f"push(ys, {self.value()});",
                f"if ({self.condition()}) {pick(['break', 'continue']) if self.counters else 'q = p'};",
                f"if (round == {self.chance.randrange(6)}) {pick(_CHANGES)};",
            ]
        )


def write(seed):
    """`step(round)` runs its loops, and gives all that they have left behind as text."""
    writer = _Writer(random.Random(seed))
    declarations = " ".join(f"var {name} = {index};" for index, name in enumerate(writer.variables))
    body = "\n".join(writer.loop(3) for _ in range(2))
    with_signs = ", ".join(f"{name}, 1 / ({name} == 0 ? {name} : 1)" for name in writer.variables)
    return f"""{_PRELUDE}
fn step(round) {{
  let xs = range(40); let ys = []; let text = "registers";
  var p = Point(1, round); var q = Point(2, 3); var add = adder(1); {declarations}
  {body}
  return str([{with_signs}, xs, ys, p.x, p.y, q.x]);
}}"""
