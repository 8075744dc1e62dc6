let id = 1234567890123456789;
print id;   // expect: 1234567890123456789
print [id + 1, id - id, id * 10, id % 1000, -id];   // expect: [1234567890123456790, 0, 12345678901234567890, 789, -1234567890123456789]
print [id == id + 1, id < id + 1, id > 1.2e18, type(id)];   // expect: [false, true, true, "number"]
print id / 1;   // expect: 1234567890123456768
print to_json(from_json("[1234567890123456789, -9007199254740993]"));   // expect: [1234567890123456789,-9007199254740993]
print [num("9007199254740993"), int("9007199254740993"), int(-2.7), int(1e18) + 1];   // expect: [9007199254740993, 9007199254740993, -2, 1000000000000000001]
print {id: "a", id + 1: "b"}[1234567890123456790];   // expect: b
print 9007199254740992 + 1;   // expect: 9007199254740992
print id * id * id;   // expect: 1.881676372353658e+54
print [1][id];   // expect runtime error: index 1234567890123456789 is out of range
