fn enumerate(list, optional_start) {
  _expect_list("enumerate", list);
  let pairs = [];
  for (index, item in list) push(pairs, [index + (optional_start ?? 0), item]);
  return pairs;
}
