fn leave() { try { return 1; } catch (e) { print "stale"; } }
try {
  for (i in range(3)) {
    let a = i;
    try {
      let b = a;
      try { if (b == 0) continue; break; } catch (e) { print "stale"; }
    } catch (e) { print "stale"; }
  }
  throw leave();
} catch (e) {
  print e; // expect: 1
}
