fn all(list, optional_test) {
  _expect_list("all", list);
  for (item in list) if (!(optional_test == nil ? item : optional_test(item))) return false;
  return true;
}
