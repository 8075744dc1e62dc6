fn max_by(list, key_of) {
  _expect_list("max_by", list);
  return _best_by("max_by", list, map(list, key_of));
}
