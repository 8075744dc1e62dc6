print range(3); // expect: [0, 1, 2]
print range(2, 4); // expect: [2, 3]
print range(5, 0, -2); // expect: [5, 3, 1]
print range(-1); // expect: []
