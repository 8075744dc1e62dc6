fn map(list, transform) {
  _expect_list("map", list);
  let results = [];
  for (item in list) push(results, transform(item));
  return results;
}
