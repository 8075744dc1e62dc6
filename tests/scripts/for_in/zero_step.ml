for (i in range(0, 3, 0)) print i; // expect runtime error: step
