fn sort(list, optional_key, optional_descending) {
  _expect_list("sort", list);
  return _sort_by(list, optional_key && map(list, optional_key), optional_descending);
}
