fn sort(list, optional_key) {
  _expect_list("sort", list);
  return _sort_by(list, optional_key == nil ? list : map(list, optional_key));
}
