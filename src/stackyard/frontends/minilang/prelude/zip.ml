fn zip(left, right) {
  _expect_list("zip", left);
  _expect_list("zip", right, 2);
  let pairs = [];
  for (index in range(min(len(left), len(right)))) push(pairs, [left[index], right[index]]);
  return pairs;
}
