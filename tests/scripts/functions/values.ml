fn twice(f) { return fn (x) { return f(f(x)); }; }
print twice(fn (x) { return x * 3; })(2); // expect: 18
fn () { print "at once"; }(); // expect: at once
print fn () { return; }(); // expect: nil
