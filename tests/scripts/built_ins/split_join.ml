print split("a,,b", ","); // expect: ["a", "", "b"]
print split("a->b", "->"); // expect: ["a", "b"]
print join(["a", "b"], ", "); // expect: a, b
print [join([], ",")]; // expect: [""]
