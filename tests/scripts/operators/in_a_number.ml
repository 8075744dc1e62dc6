print 1 in 2; // expect runtime error: number
