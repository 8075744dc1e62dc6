fn size(x) { return x.len(); }
print [size([1, 2]), size("abc"), size({"a": 1}), size({"len": () => "own"})];   // expect: [2, 3, 1, "own"]
print [3, 1, 2].filter(x => x > 1).sort().map(str).join("-").upper();   // expect: 2-3
var upper = 1;
print "a".upper();   // expect: A
class Box { str() { return "mine"; } }
print [Box().str(), Box().type(), (2.567).round(1)];   // expect: ["mine", "instance", 2.6]
[1].append(2);   // expect runtime error: write '.push(x)'
