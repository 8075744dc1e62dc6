fn from_items(pairs) {
  _expect_list("from_items", pairs);
  let result = {};
  for ([key, value] in pairs) result[key] = value;
  return result;
}
