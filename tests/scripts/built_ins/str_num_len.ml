print [str(1.5), str(nil), str("a"), str([1])]; // expect: ["1.5", "nil", "a", "[1]"]
print [num("12"), num("-1.5e2"), num(3)]; // expect: [12, -150, 3]
print [len(""), len([1, 2]), len({"a": 1})]; // expect: [0, 2, 1]
