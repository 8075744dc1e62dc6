#!/usr/bin/env mlr
/* A comment
   print "hidden"; */
print 1 /* within */ + 2; // expect: 3
print "/* text */"; // expect: /* text */
