let m = {"b": 1, "a": false};
print [keys(m), values(m)]; // expect: [["b", "a"], [1, false]]
print [get(m, "b"), get(m, "z"), get(m, "z", 0), get(m, "a", 0)]; // expect: [1, nil, 0, false]
