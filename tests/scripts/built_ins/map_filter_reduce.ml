print map([1, 2], fn (x) { return x * x; }); // expect: [1, 4]
print filter([0, nil, 1, false], fn (x) { return x; }); // expect: [0, 1]
print reduce(["a", "b"], fn (text, x) { return text + x; }, ">"); // expect: >ab
print reduce([], max, 7); // expect: 7
