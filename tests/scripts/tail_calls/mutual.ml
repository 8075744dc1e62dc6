fn even(n) { return n == 0 || odd(n - 1); }
fn odd(n) { return n != 0 && (even(n - 1)); }
print even(200_001); // expect: false
