let pairs = [];
for (a in range(3)) {
  for (b in "xyz") {
    if (b == "x") continue;
    if (b == "z") break;
    push(pairs, "${a}${b}");
  }
  if (a == 1) break;
}
print pairs; // expect: ["0y", "1y"]
