fn count(list, test) {
  _expect_list("count", list);
  var total = 0;
  for (item in list) if (test(item)) total += 1;
  return total;
}
