// A shop's own pricing rule.
import "money" as money;

let coupons = {"WELCOME": 10, "STAFF": 30};

fn cost({kind, price, count}) {
  let free = kind == "paperback" ? floor(count / 3) : 0; // three for two
  return price * (count - free);
}

fn discount(order) {
  let is_sale = order.placed >= date("2026-03-20") && order.placed - date("2026-03-20") < days(14);
  let spring = is_sale ? capture(order.coupon ?? "", r"^SPRING-(5|15)$") : nil;
  return spring ? num(spring[1]) : coupons[order.coupon] ?? 0;
}

fn price(order) {
  var goods = order.items.map(cost).sum();
  goods -= money.percent(goods, discount(order));
  let shipping = goods >= 50 ? 0 : decimal("4.90");
  return goods + money.percent(goods, tax_rate(order.country)) + shipping;
}
