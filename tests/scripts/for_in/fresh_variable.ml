let getters = [];
for (i in range(3)) {
  push(getters, fn () { return i; });
  i *= 10;
}
print map(getters, fn (get) { return get(); }); // expect: [0, 10, 20]
