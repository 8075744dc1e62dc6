// More shapes than a site has ways for. Each has `value` at another place, and some have a field that hides the method.
class Thing {
  init(padding) {
    if (padding % 2 == 1) this.one = 0;
    if (padding % 4 > 1) this.two = this.three = 0;
    if (padding > 3) this.four = this.five = this.six = this.seven = 0;
    this.value = padding;
    if (padding % 3 == 0) this.act = fn () { return -padding; };
  }
  act() { return 100; }
}

fn visit(thing) {
  thing.value += 1;
  let act = thing.act;
  assert(act() == thing.act());
  return thing.value + thing.act();
}

let things = map(range(8), Thing);
push(things, {"value": 0, "act": fn () { return 0.5; }});
for (turn in range(3)) map(things, visit);
print map(things, visit); // expect: [4, 105, 106, 4, 108, 109, 4, 111, 4.5]
