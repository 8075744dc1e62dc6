let m = {1: "number", "1": "string", true: "bool", 0: "zero"};
print [m[1], m["1"], m[true], m[-0]]; // expect: ["number", "string", "bool", "zero"]
let key = "k";
print {key: 1, key + "2": 2}; // expect: {"k": 1, "k2": 2}
