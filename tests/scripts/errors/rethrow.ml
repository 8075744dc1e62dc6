try {
  try { throw 1; } catch (e) { throw e + 1; }
} catch (e) {
  print e; // expect: 2
}
