print "a" + 1; // expect runtime error: number
