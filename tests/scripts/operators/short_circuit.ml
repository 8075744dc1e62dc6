fn loud(x) { print "called"; return x; }
print false && loud(1); // expect: false
print true || loud(1); // expect: true
print nil && 1 && 2; // expect: nil
print 0 && "last"; // expect: last
print nil || false || 3; // expect: 3
print nil || loud(4);
// expect: called
// expect: 4
