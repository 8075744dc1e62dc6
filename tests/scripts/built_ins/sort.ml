let list = [10, 9, -1];
print [sort(list), list]; // expect: [[-1, 9, 10], [10, 9, -1]]
print sort(["b", "B", "a"]); // expect: ["B", "a", "b"]
print sort(["bb", "z", "aa", "y"], len); // expect: ["z", "y", "bb", "aa"]
print sort(range(100), fn (x) { return -x; }) == range(99, -1, -1); // expect: true
print sort([]); // expect: []
