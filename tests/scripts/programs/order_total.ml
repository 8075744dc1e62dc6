let limit = 100;
fn total(order) {
  var due = 0;
  for (item in order.items) {
    if (item.gift || item.count == 0) continue;
    due += item.price * item.count;
  }
  return due > limit ? due * 0.9 : due;
}
print "due: ${total({"items": [{"price": 40, "count": 3, "gift": false}]})}"; // expect: due: 108
