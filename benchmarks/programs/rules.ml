// Business rules over map records: pricing orders with discounts, shipping and tax.

let ORDERS = 1000;
let DAYS = 90;
let COUNTRIES = ["FR", "DE", "US", "JP", "BR"];
let TIERS = ["basic", "silver", "gold"];
let CATEGORIES = ["books", "food", "tools", "toys"];
let TAX = {"FR": 0.2, "DE": 0.19, "US": 0.07, "JP": 0.1};

fn make_random(seed) {
  return fn (limit) {
    seed = seed * 16807 % 2147483647;
    return seed % limit;
  };
}

fn make_order(random) {
  let items = [];
  for (i in range(random(8) + 1)) {
    let category = CATEGORIES[random(4)];
    let price = random(5000) / 100 + 1;
    let count = random(6);
    push(items, {"category": category, "price": price, "count": count, "gift": random(10) == 0});
  }
  let tier = TIERS[random(3)];
  let years = random(12);
  return {"items": items, "customer": {"tier": tier, "years": years}, "country": COUNTRIES[random(5)]};
}

fn subtotal(order, on_sale) {
  var total = 0;
  for (item in order.items) {
    if (item.gift || item.count == 0) continue;
    var amount = item.price * item.count;
    if (item.category == on_sale) amount *= 0.8;
    else if (item.count >= 4 && item.category != "food") amount *= 0.95;
    total += amount;
  }
  return total;
}

fn discount(customer, net) {
  if (customer.tier == "gold") return net > 200 ? 0.15 : 0.1;
  if (customer.tier == "silver" || customer.years >= 10) return 0.05;
  return 0;
}

fn quote(order, on_sale) {
  var net = subtotal(order, on_sale);
  net *= 1 - discount(order.customer, net);
  let shipping = net >= 100 ? 0 : 4.5 + len(order.items);
  let due = net * (1 + get(TAX, order.country, 0)) + shipping;
  return {"due": due, "review": due > 500 && order.customer.years < 2};
}

fn main(rounds) {
  let random = make_random(42);
  let orders = [];
  for (i in range(ORDERS)) push(orders, make_order(random));
  var revenue = 0;
  var reviews = 0;
  for (day in range(rounds * DAYS)) {
    let customer = orders[random(ORDERS)].customer;
    customer.years = random(12);
    let on_sale = CATEGORIES[random(4)];
    for (order in orders) {
      let result = quote(order, on_sale);
      if (result.review) reviews += 1;
      else revenue += result.due;
    }
  }
  return "${fixed(revenue, 2)} ${reviews}";
}
