let items = [{"name": "tea", "price": decimal("2.50")}, {"name": "jam", "price": 4}, {"name": "ham", "price": 4}];
print [sum(items, i => i.price), items.mean(i => i.price), mean([1, 2]), sum([], i => i)]; // expect: [10.50, 3.50, 1.5, 0]
print [items.min_by(i => i.price).name, items.max_by(i => i.price).name]; // expect: ["tea", "jam"]
print flat_map([1, 2], n => [n, [n]]); // expect: [1, [1], 2, [2]]
print from_items([["a", 1], ["b", 2], ["a", 3]]); // expect: {"a": 3, "b": 2}
print [enumerate(["a"]), enumerate(["a", "b"], 1)]; // expect: [[[0, "a"]], [[1, "a"], [2, "b"]]]
try { mean([]); } catch (e) { print e.message; } // expect: mean of an empty list has no value
try { max_by([], i => i); } catch (e) { print e.message; } // expect: max_by of an empty list has no value
try { flat_map([1], n => n); } catch (e) { print e.message; } // expect: the function of flat_map must give a list, not number
