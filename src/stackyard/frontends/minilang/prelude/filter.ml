fn filter(list, keep) {
  _expect_list("filter", list);
  let results = [];
  for (item in list) if (keep(item)) push(results, item);
  return results;
}
