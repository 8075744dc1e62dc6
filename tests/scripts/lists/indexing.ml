let list = [10, 20, 30];
print [list[0], list[-1], list[-3]]; // expect: [10, 30, 10]
list[-2] = "x";
print list; // expect: [10, "x", 30]
