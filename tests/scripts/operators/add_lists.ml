let a = [1];
let b = a + [2];
print [a, b, [...b, 3, ...a,], [...[], ..."é€"]];   // expect: [[1], [1, 2], [1, 2, 3, 1], ["é", "€"]]
let m = {"x": 1, "y": 2};
print [{...m, "x": 3}, {"y": 0, ...m}, m];   // expect: [{"x": 3, "y": 2}, {"y": 2, "x": 1}, {"x": 1, "y": 2}]
print [...m];   // expect runtime error: cannot spread a map into a list
