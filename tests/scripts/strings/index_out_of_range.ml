print "abc"[3]; // expect runtime error: range
