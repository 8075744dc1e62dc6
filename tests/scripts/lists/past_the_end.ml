print [1, 2][2]; // expect runtime error: range
