try { sort([1, "a"]); } catch (e) { print "refused"; } // expect: refused
