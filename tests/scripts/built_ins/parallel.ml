// With nothing to wait for, it is map.
print parallel([1, 2], x => [x]); // expect: [[1], [2]]
