fn walked(start, stop, step) {
  let seen = [];
  for (i in range(start, stop, step)) push(seen, i);
  return seen;
}

let bounds = [-2, -0, 0, 0.5, 2.5, 3];
var count = 0;
for (start in bounds) {
  for (stop in bounds) {
    for (step in [1, -1, -2]) {
      assert(str(walked(start, stop, step)) == str(range(start, stop, step)));
      count += len(walked(start, stop, step));
    }
  }
}
print count; // expect: 98
for (i in range(2, -1, -1)) print i;
// expect: 2
// expect: 1
// expect: 0
for (i in range(2, 0)) print "never";
for (i in range(-1)) print "never";
