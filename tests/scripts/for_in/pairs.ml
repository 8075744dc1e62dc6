let shown = [];
for (key, value in {"a": 1}) push(shown, () => [key, value += 1]);
for (index, item in ["x", "y"]) push(shown, () => [index, item]);
for (index, item in range(5, 6)) push(shown, () => [index, item]);
print map(shown, show => show());   // expect: [["a", 2], [0, "x"], [1, "y"], [0, 5]]
for ([a, b] in [[1, 2], [3, 4]]) {
  if (a == 1) continue;
  print a + b;   // expect: 7
}
for (index, {name} in [{"name": "Ada"}]) print "${index} ${name}";   // expect: 0 Ada
for (let [only] in [[9]]) print only;   // expect: 9
