let twice = x => x * 2;
let add = (a, b) => a + b;
let log = () => { print "block"; };
print [twice(4), add(1, 2), (a => b => a - b)(5)(3), (x => {"value": x})(1)];   // expect: [8, 3, 2, {"value": 1}]
print log();   // expect: block
// expect: nil
print map([[1, 2]], ([a, b]) => a + b);   // expect: [3]
class Counter {
  init() { this.step = 10; }
  steps(list) { return map(list, n => n * this.step); }
}
print Counter().steps([1, 2]);   // expect: [10, 20]
