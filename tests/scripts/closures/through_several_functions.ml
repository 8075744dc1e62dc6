fn outer(fixed) {
  var changing = 0;
  fn middle() { return fn () { return changing += fixed; }; }
  middle()();
  middle()();
  return changing;
}
print outer(4); // expect: 8
