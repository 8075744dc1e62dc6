print [7 % 3, -7 % 3, 7 % -3, -7 % -3]; // expect: [1, 2, -2, -1]
print 5.5 % 2; // expect: 1.5
print 1e18 % 7; // expect: 1
print 1 % 0; // expect: nan
