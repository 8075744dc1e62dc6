var n = 0;
fn next() { return n += 1; }
print fn (a, b, c) { return [a, b, c]; }(next(), next(), next()); // expect: [1, 2, 3]
