fn named() {}
class Point { norm() {} }
print nil; // expect: nil
print named; // expect: <fn named>
print fn () {}; // expect: <fn anonymous>
print len; // expect: <native fn>
print Point; // expect: Point
print Point(); // expect: Point instance
print Point().norm; // expect: <fn norm>
print [1, "a", nil, [true]]; // expect: [1, "a", nil, [true]]
print {"a": {1: "b"}, false: []}; // expect: {"a": {1: "b"}, false: []}
print ["say \"hi\"\n"]; // expect: ["say \"hi\"\n"]
