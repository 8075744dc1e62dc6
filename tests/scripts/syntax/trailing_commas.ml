fn pair(a, b,) { return [a, b,]; }
print pair(1, {"a": 2,},); // expect: [1, {"a": 2}]
