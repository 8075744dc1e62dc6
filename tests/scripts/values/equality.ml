print 1 == "1"; // expect: false
print nil == false; // expect: false
print "ab" == "a" + "b"; // expect: true
print [1, [2]] == [1, [2]]; // expect: true
print [1] != [1, 2]; // expect: true
print {"a": 1, "b": [2]} == {"b": [2], "a": 1}; // expect: true
print {"a": 1} == {"a": 2}; // expect: false
class A {}
let a = A();
print a == a; // expect: true
print a == A(); // expect: false
fn make(x) { return fn () { return x; }; }
print make(1) == make(1); // expect: false
