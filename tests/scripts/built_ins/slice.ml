let list = [1, 2, 3, 4];
print slice(list, 1, 3); // expect: [2, 3]
print slice(list, -2, 99); // expect: [3, 4]
print slice(list, 3, 1); // expect: []
print slice("añ日😀", 1, -1); // expect: ñ日
