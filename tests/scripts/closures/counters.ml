fn counter(n) { return fn () { return n += 1; }; }
let a = counter(0);
let b = counter(10);
print [a(), a(), b(), a()]; // expect: [1, 2, 11, 3]
