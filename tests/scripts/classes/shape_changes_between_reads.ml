// Compiled code checks a shape once, and must still be right after fields are added through another name or by a call.
class Bag {
  init() { this.count = 1; }
  kind() { return "method"; }
}

fn stuff(bag) {
  bag.a = bag.b = bag.c = bag.d = bag.e = 0;
  bag.count += 10;
  bag.kind = fn () { return "field"; };
}

fn use(bag, other, change) {
  let before = [bag.count, bag.kind()];
  change(other);
  bag.count += 100;
  bag.last = bag.count;
  return [before, bag.count, bag.kind(), bag.last, other.count];
}

var result;
for (i in range(40)) result = use(Bag(), Bag(), stuff);
print result; // expect: [[1, "method"], 101, "method", 101, 11]
let bag = Bag();
print use(bag, bag, stuff); // expect: [[1, "method"], 111, "field", 111, 111]
