let a = [1];
let b = a;
b[0] = 2;
print a; // expect: [2]
