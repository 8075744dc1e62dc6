let seen = [];
for (i in range(2)) push(seen, i);
for (i in range(5, 7)) push(seen, i);
for (i in range(3, 0, -2)) push(seen, i);
for (i in range(0, 1, 0.5)) push(seen, i);
for (i in range(3, 3)) push(seen, "never");
print seen; // expect: [0, 1, 5, 6, 3, 1, 0, 0.5]
