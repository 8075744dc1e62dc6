fn unique(list) {
  _expect_list("unique", list);
  let results = [];
  let keys = {};
  let others = [];
  for (item in list) {
    let is_key = _can_be_key(item);
    if (item in (is_key ? keys : others)) continue;
    if (is_key) keys[item] = true; else push(others, item);
    push(results, item);
  }
  return results;
}
