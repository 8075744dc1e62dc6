print [fixed(3.14159, 2), fixed(2, 3), fixed(-1.7, 0)]; // expect: ["3.14", "2.000", "-2"]
