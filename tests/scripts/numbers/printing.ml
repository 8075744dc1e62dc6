print 1e20; // expect: 100000000000000000000
print 1e21; // expect: 1e+21
print 0.000001; // expect: 0.000001
print 1e-7; // expect: 1e-7
print 0.1 + 0.2; // expect: 0.30000000000000004
print 1 / 3; // expect: 0.3333333333333333
print 5e-324; // expect: 5e-324
print -0; // expect: -0
