// A callee's parameters are its caller's slots, so an argument that is passed again has to be written again.
// `bump` has a loop of its own, which keeps the JIT from compiling it as part of its caller.
fn bump(n) {
  for (i in range(20)) n += 1;
  return n;
}
fn twice(a) {
  bump(a);
  return bump(a) - a;
}
var total = 0;
for (i in range(200)) total += twice(i);
print total; // expect: 4000
