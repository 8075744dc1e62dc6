fn reduce(list, combine, start) {
  _expect_list("reduce", list);
  var result = start;
  for (item in list) result = combine(result, item);
  return result;
}
