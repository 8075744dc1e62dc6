print 2 + 3 * 4; // expect: 14
print (2 + 3) * 4; // expect: 20
print 10 - 4 - 3; // expect: 3
print 2 * 7 % 4; // expect: 2
print -[1][0] + 3; // expect: 2
print 1 + 1 in [2] == 1 < 2; // expect: true
print true || false && false; // expect: true
print nil || false ? "a" : "b"; // expect: b
