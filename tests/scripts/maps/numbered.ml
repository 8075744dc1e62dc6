// Keys that count up are stored as an array until one does not.
fn counted(first, count) {
  let m = {};
  for (i in range(first, first + count)) m[i] = i * 10;
  return m;
}

for (first in [0, 1, 65535, 65536, -3, 0.5]) {
  let m = counted(first, 40);
  assert(len(m) == 40 && m[first] == first * 10 && m[first + 39] == (first + 39) * 10);
  for (absent in [first - 1, first + 40, first + 0.25, "0", true, 1e300]) assert(!(absent in m));
}

let m = counted(0, 20);
remove(m, 0);
remove(m, 5);
m[20] = "next";
print [len(m), 5 in m, m[6], m[20], get(m, -0)]; // expect: [19, false, 60, "next", nil]
m[5] = "back";
m["name"] = 1;
print slice(keys(m), -4); // expect: [19, 20, 5, "name"]
print [m[1], m[5], m[19]]; // expect: [10, "back", 190]

let queue = counted(1, 10);
for (i in range(11, 200)) {
  queue[i] = i;
  remove(queue, i - 10);
}
print keys(queue) == range(190, 200); // expect: true
