fn cell() {
  var value = 1;
  let access = {"get": fn () { return value; }, "set": fn (x) { value = x; }};
  value = 2;
  return access;
}
let c = cell();
print c.get(); // expect: 2
c.set(3);
print c.get(); // expect: 3
