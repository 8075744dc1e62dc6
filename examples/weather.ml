var cold = true;
if (cold) print "coat";
else print "hat";
