fn size() { return len("abc"); }
print size(); // expect: 3
fn len(x) { return "mine"; }
print size(); // expect: mine
