print from_json(" {\"a\": [1, 2.5e1, null], \"b\": true} "); // expect: {"a": [1, 25, nil], "b": true}
print from_json("\"\\ud83d\\ude00\\u00e9\""); // expect: 😀é
print to_json(nil); // expect: null
print to_json("a\"\n"); // expect: "a\"\n"
let value = {"list": [1.5, "é", nil, {}], "flag": false};
print from_json(to_json(value)) == value; // expect: true
