// A built-in costs the same fuel whether its inline version runs or, as at a site that sees several, the runtime's.
fn one(f, a) { return f(a); }
fn two(f, a, b) { return f(a, b); }
let items = [];
var total = 0;
for (i in range(100)) {
  two(push, items, i);
  total += two(min, i, 3) + two(max, i, 3) + min(i, 1) + max(i, 1);
  total += one(len, items) + one(floor, 0.5) + one(sqrt, 4) + one(abs, -1) + one(ord, "a") - one(pop, items);
}
print total; // expect: 15450
