fn any(list, optional_test) {
  _expect_list("any", list);
  for (item in list) if (optional_test == nil ? item : optional_test(item)) return true;
  return false;
}
