fn item(list, index) {
  try {
    return list[index];
  } catch (error) {
    return nil;
  }
}
let indices = [-4, -3, -2, -1.5, -1, -0.5, -0, 3, "a", -1 / 0, 0 / 0];
print map(indices, fn (index) { return item([7, 8, 9], index); }); // expect: [nil, 7, 8, nil, 9, nil, 7, nil, nil, nil, nil]
print [item([], -0), item([], -1)]; // expect: [nil, nil]
