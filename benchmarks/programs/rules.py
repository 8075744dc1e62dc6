ORDERS = 1000
DAYS = 90
COUNTRIES = ["FR", "DE", "US", "JP", "BR"]
TIERS = ["basic", "silver", "gold"]
CATEGORIES = ["books", "food", "tools", "toys"]
TAX = {"FR": 0.2, "DE": 0.19, "US": 0.07, "JP": 0.1}


def make_random(seed):
    def random(limit):
        nonlocal seed
        seed = seed * 16807 % 2147483647
        return seed % limit

    return random


def make_order(random):
    items = []
    for _ in range(random(8) + 1):
        category = CATEGORIES[random(4)]
        price = random(5000) / 100 + 1
        count = random(6)
        items.append({"category": category, "price": price, "count": count, "gift": random(10) == 0})
    tier = TIERS[random(3)]
    years = random(12)
    return {"items": items, "customer": {"tier": tier, "years": years}, "country": COUNTRIES[random(5)]}


def subtotal(order, on_sale):
    total = 0.0
    for item in order["items"]:
        if item["gift"] or item["count"] == 0:
            continue
        amount = item["price"] * item["count"]
        if item["category"] == on_sale:
            amount *= 0.8
        elif item["count"] >= 4 and item["category"] != "food":
            amount *= 0.95
        total += amount
    return total


def discount(customer, net):
    if customer["tier"] == "gold":
        return 0.15 if net > 200 else 0.1
    if customer["tier"] == "silver" or customer["years"] >= 10:
        return 0.05
    return 0


def quote(order, on_sale):
    net = subtotal(order, on_sale)
    net *= 1 - discount(order["customer"], net)
    shipping = 0 if net >= 100 else 4.5 + len(order["items"])
    due = net * (1 + TAX.get(order["country"], 0)) + shipping
    return {"due": due, "review": due > 500 and order["customer"]["years"] < 2}


def main(rounds):
    random = make_random(42)
    orders = [make_order(random) for _ in range(ORDERS)]
    revenue = 0.0
    reviews = 0
    for _ in range(rounds * DAYS):
        customer = orders[random(ORDERS)]["customer"]
        customer["years"] = random(12)
        on_sale = CATEGORIES[random(4)]
        for order in orders:
            result = quote(order, on_sale)
            if result["review"]:
                reviews += 1
            else:
                revenue += result["due"]
    return f"{revenue:.2f} {reviews}"
