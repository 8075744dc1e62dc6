fn first(list, optional_test) {
  _expect_list("first", list);
  for (item in list) if (optional_test == nil || optional_test(item)) return item;
}
