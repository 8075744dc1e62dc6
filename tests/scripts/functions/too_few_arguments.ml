fn f(a, b) {}
f(1); // expect runtime error: argument
