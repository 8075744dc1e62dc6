print [2 ** 3 ** 2, -2 ** 2, 2 ** -1, 2 * 3 ** 2];   // expect: [512, -4, 0.5, 18]
var x = 3;
print x **= 2;   // expect: 9
print [1 not in [1], "a" not in "bc"];   // expect: [false, true]
