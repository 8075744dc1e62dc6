print "before"; // expect: before
1 + 2
