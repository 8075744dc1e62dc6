fn describe(n) {
  if (n < 0) return "negative";
  else if (n == 0) return "zero";
  else { return "positive"; }
}
print [describe(-1), describe(0), describe(1)]; // expect: ["negative", "zero", "positive"]
if (true) if (false) print "no"; else print "nearest"; // expect: nearest
