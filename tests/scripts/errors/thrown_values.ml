for (value in [nil, 1, "text", {"code": 7}]) {
  try { throw value; } catch (e) { print e; }
}
// expect: nil
// expect: 1
// expect: text
// expect: {"code": 7}
