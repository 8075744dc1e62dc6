class Box { init(x) { this.x = x; } }
class Empty {}
fn call(f, x) { return f(x); }
fn empty() { return Empty(); }
print [call(len, "ab"), call(Box, 1).x, empty()]; // expect: [2, 1, Empty instance]
