let getters = [];
for (var i = 0; i < 2; i += 1) {
  let copy = i;
  push(getters, fn () { return [i, copy]; });
}
print [getters[0](), getters[1]()]; // expect: [[2, 0], [2, 1]]
