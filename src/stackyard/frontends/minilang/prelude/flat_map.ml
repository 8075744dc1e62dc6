fn flat_map(list, items_of) {
  _expect_list("flat_map", list);
  let results = [];
  for (item in list) {
    let parts = items_of(item);
    if (type(parts) != "list") assert(false, "the function of flat_map must give a list, not ${type(parts)}");
    for (part in parts) push(results, part);
  }
  return results;
}
