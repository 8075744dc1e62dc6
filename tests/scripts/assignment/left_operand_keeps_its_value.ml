fn f(a) {
  print a + (a = 10) + a; // expect: 21
  a += a = 1;
  print a; // expect: 11
  print [a, a = 2, a]; // expect: [11, 2, 2]
}
f(1);
