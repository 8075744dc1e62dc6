print "loading";
var count = 0;
fn bump() { return count += 1; }
