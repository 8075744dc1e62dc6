let a = 1;
var a = a + 1;
a += 1;
print a; // expect: 3
var a;
print a; // expect: nil
