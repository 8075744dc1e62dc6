fn f() { f(); } // expect runtime error:
try { f(); } catch (e) { print "caught"; }
