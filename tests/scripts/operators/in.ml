print [2 in [1, 2], 3 in [1, 2], [1] in [[1]]]; // expect: [true, false, true]
print ["a" in {"a": 1}, 1 in {"a": 1}]; // expect: [true, false]
print ["ell" in "hello", "" in "", "x" in "hello"]; // expect: [true, true, false]
