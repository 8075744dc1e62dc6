let m = {"b": 1, "a": 2};
m.c = 3;
m["b"] = 4;
print m; // expect: {"b": 4, "a": 2, "c": 3}
remove(m, "b");
m.b = 5;
print m; // expect: {"a": 2, "c": 3, "b": 5}
print {"a": 1, "a": 2}; // expect: {"a": 2}
