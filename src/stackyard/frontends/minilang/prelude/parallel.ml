// It is `map` until a call waits. The runtime then splits the stack here, and finds `results` in slot 3.
fn parallel(list, transform) {
  _expect_list("parallel", list);
  let results = [];
  for (item in list) push(results, transform(item));
  return results;
}
