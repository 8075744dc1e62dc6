class A { m() {} }
print map([nil, true, 1, "", [], {}], type); // expect: ["nil", "bool", "number", "string", "list", "map"]
print map([len, fn () {}, A().m, A, A()], type); // expect: ["function", "function", "function", "class", "instance"]
