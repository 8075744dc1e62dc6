var i = 0;
let seen = [];
while (true) {
  let next = i + 1;
  i = next;
  if (i % 2 == 0) continue;
  { let limit = 5; if (i > limit) break; }
  push(seen, i);
}
print seen; // expect: [1, 3, 5]
