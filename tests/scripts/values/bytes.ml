let data = utf8("é!") + from_hex("00");
print [data, len(data), data[0], data[-1], type(data)];   // expect: [b'\xc3\xa9!\x00', 4, 195, 0, "bytes"]
print [from_utf8(slice(data, 0, 3)), to_hex(data), to_base64(data)];   // expect: ["é!", "c3a92100", "w6khAA=="]
print [utf8("!") in data, 7 in data, from_base64("w6khAA") == data, utf8("a") == "a"];   // expect: [true, false, true, false]
print len({utf8("a"): 1, "a": 2, utf8("a"): 3});   // expect: 2
for (byte in utf8("a")) print byte;   // expect: 97
from_utf8(slice(data, 1));   // expect runtime error: not UTF-8
