fn sign(x) { return x < 0 ? "minus" : x == 0 ? "zero" : "plus"; }
print [sign(-2), sign(0), sign(2)]; // expect: ["minus", "zero", "plus"]
print true ? false ? 1 : 2 : missing; // expect: 2
