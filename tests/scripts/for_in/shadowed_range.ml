fn range(n) { return ["mine"]; }
for (x in range(3)) print x; // expect: mine
