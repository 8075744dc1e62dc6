missing = 1; // expect runtime error: missing
