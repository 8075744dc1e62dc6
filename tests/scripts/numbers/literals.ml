print 1_000; // expect: 1000
print 0xff; // expect: 255
print 1e9; // expect: 1000000000
print 2.5e-3; // expect: 0.0025
print 1.50; // expect: 1.5
