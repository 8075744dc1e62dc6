let odd = x => x % 2 == 1;
print [any([nil, 0]), any([2], odd), all([]), all([1, 2], odd), count([1, 2, 3], odd)];   // expect: [true, false, true, false, 2]
print [first([2, 3]), first([2, 3], odd), first([])];   // expect: [2, 3, nil]
print unique([1, "1", 1, [2], [2], nil, nil]);   // expect: [1, "1", [2], nil]
print [flatten([1, [2, [[3]], []]]), zip([1, 2, 3], ["a", "b"])];   // expect: [[1, 2, 3], [[1, "a"], [2, "b"]]]
print [items({"a": 1}), group_by([1, 2, 3], odd)];   // expect: [[["a", 1]], {true: [1, 3], false: [2]}]
print [contains([1], 1), contains("abc", "d")];   // expect: [true, false]
zip([], "a");   // expect runtime error: argument 2 of zip must be a list
