fn min_by(list, key_of) {
  _expect_list("min_by", list);
  return _best_by("min_by", list, map(list, key_of));
}
