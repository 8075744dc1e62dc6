"""Scripts that press on escape analysis: small objects that are made, shared, changed, merged and let go."""

import random

_PRELUDE = """
class Pair {
  init(x, y) { this.x = x; this.y = y; }
  plus(other) { return Pair(this.x + other.x, this.y + other.y); }
  times(k) { return Pair(this.x * k, this.y); }
  bump(k) { this.x += k; return this; }
}
class Holder { init(held) { this.held = held; } }
fn both(a, b) { return a < b ? [a, b] : [b, a]; }
fn lesser(p, q) { if (p.x < q.x) return p; return q; }
fn swapped(p) { return Pair(p.y, p.x); }
fn apply(f, k) { return f(k); }
fn walked(p, n) { for (i in range(n)) p = Pair(p.x + 1, p.y); return p; }
fn checked(p) { if (p.x % 7 == 3) throw "three"; return Pair(p.x, 1); }
fn deep(n) { return n < 1 ? 0 : 1 + deep(n - 1); }
fn onward(p) { return deep(p.x % 3); }
fn folded(a, k) { return reduce([a, 1], (sum, each) => sum + each + k, 0); }
fn labelled(k) { return [str(k) + "!", k]; }
var kept = Pair(0, 0);
"""
_PAIRS, _NUMBERS = "pqr", "abc"


class _Writer:
    def __init__(self, chance):
        self.chance, self.pick = chance, chance.choice

    def number(self, depth=2):
        if not depth or self.chance.random() < 0.3:
            return self.pick([*_NUMBERS, "i", "round", "1", "2", f"{self.pick(_PAIRS)}.{self.pick('xy')}"])
        a, b, p = self.number(depth - 1), self.number(depth - 1), self.pair(depth - 1)
        return self.pick(
            [
                *[f"({a} + {b}) % 101", f"{p}.x", f"{p}.y", f"both({a}, {b})[{self.pick('01')}]"] * 2,
                f"apply(k => k + {self.pick('ab')}, {a})",
                f"apply(k => {self.pick(_PAIRS)}.bump(k).x % 50, {a})",
                f"len([{a}, {p}])",
                f"deep({a} % 3)",
                f"onward({p})",
                f"folded({a}, {b})",
                f"map([{a}], k => Pair(k, {self.pick('ab')}))[0].y",
                f"len(labelled({a})[0])",
                f"({p} == {self.pick(_PAIRS)} ? 1 : 0)",
                f"(round == 11 && i == 3 ? 0.5 : {a})",
            ]
        )

    def pair(self, depth=2):
        if not depth or self.chance.random() < 0.25:
            return self.pick(_PAIRS)
        a, b, p, q = self.number(depth - 1), self.number(0), self.pair(depth - 1), self.pair(depth - 1)
        return self.pick(
            [
                *[f"Pair({a}, {b})", f"{p}.plus({q})", f"{p}.times({b} % 2)", f"swapped({p})"] * 2,
                f"{p}.bump({b})",
                f"lesser({p}, {q})",
                f"({a} < {b} ? {p} : {q})",
                f"Holder({p}).held",
                f"[{p}, {q}][{self.pick(['0', '1', 'i % 2'])}]",
                f"walked({p}, 2)",
            ]
        )

    def statement(self, depth=1):
        name, number = self.pick(_PAIRS), self.pick(_NUMBERS)
        inner = self.statement(depth - 1) if depth else ""
        return self.pick(
            [
                *[f"{name} = {self.pair()};", f"{number} = {self.number()};"] * 4,
                f"{name}.{self.pick('xyz')} = {self.number()};",
                f"{{ let [low, high] = both({self.number()}, i); {number} = high - low; }}",
                f"{{ let one = {self.pair()}; let two = one; two.bump(1); {inner} {number} = one.x; }}",
                f"{{ let one = labelled(i); {inner} push(log, [i]); {number} = len(one[0]); }}",
                f"{{ let one = Pair(i, 0); one.y = one; {inner} {number} = one.y.y.x; }}",
                f"if ({self.number(1)} % 2 == 0) {{ {inner} }}",
                f"if (round == {self.chance.randrange(9, 14)} && i == 2) kept = {name};",
                f"try {{ {inner} {name} = checked({self.pair(1)}); }} catch (error) {{ {number} = {name}.x; }}",
                f"for (j in range(2)) {{ {inner} }}",
            ]
        )


def write(seed):
    """`step(round)` runs its loop, and gives what that has left behind as text. Some paths wait for the tenth round."""
    writer = _Writer(random.Random(seed))
    body = "\n    ".join(writer.statement() for _ in range(writer.chance.randint(1, 4)))
    ending = writer.pick(["", "", "p.bump(1);", "kept = q;", "push(log, Holder(r).held.x);"])
    return f"""{_PRELUDE}
fn step(round) {{
  var a = 1; var b = round; var c = 3; let log = [];
  var p = Pair(1, round); var q = {writer.pick(["Pair(2, 3)", "Pair(2, 3)", "p"])}; var r = Pair(4, 5);
  for (i in range(8)) {{
    {body}
  }}
  {ending}
  return str([a, b, c, p.x, p.y, q.x, q.y, r.x, r.y, kept.x, len(log)]);
}}"""
