// A shop's own pricing rule. Amounts are in cents.
import "money" as money;

let coupons = {"WELCOME": 10, "STAFF": 30};

fn price(order) {
  var goods = 0;
  for (item in order.items) {
    let free = item.kind == "paperback" ? floor(item.count / 3) : 0;   // three for two
    goods += item.cents * (item.count - free);
  }
  goods -= money.percent(goods, get(coupons, order.coupon || "", 0));
  let shipping = goods >= 5000 ? 0 : 490;
  return goods + money.percent(goods, tax_rate(order.country)) + shipping;
}
