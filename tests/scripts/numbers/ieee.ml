print 1 / 0; // expect: inf
print -1 / 0; // expect: -inf
let nan = 0 / 0;
print nan; // expect: nan
print [nan == nan, nan != nan, nan < 1, nan >= 1, !(nan < 1)]; // expect: [false, true, false, false, true]
print 0 == -0; // expect: true
