print [sum([1, 2.5]), sum([]), min([3, 1, 2]), max([3, 1, 2])]; // expect: [3.5, 0, 1, 3]
