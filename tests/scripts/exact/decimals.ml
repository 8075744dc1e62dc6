let price = decimal("19.99");
print [price * 3, price * 0.2, price + 0.01, 1 - price, -price, price % 3];   // expect: [59.97, 3.998, 20.00, -18.99, -19.99, 1.99]
print [decimal(1) / 3, decimal("10.00") / 4, price ** 2];   // expect: [0.3333333333333333333333333333, 2.50, 399.6001]
print [decimal(0.1) + 0.2 == 0.3, 20 > price, type(price)];   // expect: [true, true, "decimal"]
print [round(decimal("2.665"), 2), round(price), fixed(price, 1), abs(-price), floor(price)];   // expect: [2.67, 20, "20.0", 19.99, 19]
print [sum([1, price, 0.5]), max(price, 3), sort([price, 20, 1.5]), num(price)];   // expect: [21.49, 19.99, [1.5, 19.99, 20], 19.99]
print to_json({"total": decimal("1.50")});   // expect: {"total":1.50}
let names = {decimal("2.0"): "two", 0.5: "half"};
print [names[2], names[decimal("0.50")], keys(names)];   // expect: ["two", "half", [2.0, 0.5]]
print decimal("0.1234567890123456789012345678901") + 0;   // expect: 0.1234567890123456789012345679
print price / 0;   // expect runtime error: division by zero
