// This shop forgot to count, so its rule never ends.
fn price(order) {
  var total = 0;
  var index = 0;
  while (index < len(order.items)) total += order.items[index].price;
  return total;
}
