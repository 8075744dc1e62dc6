fn mean(list, optional_amount) {
  _expect_list("mean", list);
  assert(len(list) > 0, "mean of an empty list has no value");
  return sum(optional_amount == nil ? list : map(list, optional_amount)) / len(list);
}
