let seen = [];
for (var i = 0; i < 5; i += 1) {
  let skip = i == 2;
  if (skip) continue;
  push(seen, i);
}
print seen; // expect: [0, 1, 3, 4]
for (;;) { print "once"; break; } // expect: once
