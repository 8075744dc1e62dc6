print [sqrt(9), pow(2, 10), exp(0), log(1)]; // expect: [3, 1024, 1, 0]
print [sin(0), cos(0), tan(0)]; // expect: [0, 1, 0]
print fixed(4 * atan2(1, 1), 5); // expect: 3.14159
print [sqrt(-1), log(0)]; // expect: [nan, -inf]
