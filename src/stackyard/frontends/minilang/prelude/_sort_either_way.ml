// The runtime calls this in place of `sort`, which is all that Lox has, when the arguments do not suit that.
fn sort(list, optional_key, optional_descending) {
  _expect_list("sort", list);
  return _sort_by(list, optional_key == nil ? list : map(list, optional_key), optional_descending);
}
