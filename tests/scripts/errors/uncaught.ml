print "before"; // expect: before
throw "trouble"; // expect runtime error: trouble
