[1, 2][-3] = 0; // expect runtime error: range
