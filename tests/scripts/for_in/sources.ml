let seen = [];
for (x in [1, nil]) push(seen, x);
for (x in "é😀") push(seen, x);
for (x in {"k": 1, 2: 2}) push(seen, x);
for (x in []) push(seen, "never");
print seen; // expect: [1, nil, "é", "😀", "k", 2]
