var a;
let list = [0];
let record = {};
print a = list[0] = record.x = 3; // expect: 3
print [a, list, record]; // expect: [3, [3], {"x": 3}]
