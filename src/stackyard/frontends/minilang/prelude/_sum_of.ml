// The runtime calls this in place of `sum` when there are two arguments.
fn sum_of(list, amount_of) {
  _expect_list("sum", list);
  return sum(map(list, amount_of));
}
