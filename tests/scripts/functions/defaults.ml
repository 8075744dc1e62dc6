fn add(item, list = [], copies = len(list) + 1) {
  push(list, item);
  return [list, copies];
}
print [add(1), add(2), add(3, [0]), add(4, [], nil)];   // expect: [[[1], 1], [[2], 1], [[0, 3], 2], [[4], nil]]
fn counter(count = 0, next = () => count += 1) { next(); return count; }
print [counter(), counter(5)];   // expect: [1, 6]
class Point { init(x = 0) { this.x = x; } }
print Point().x;   // expect: 0
add();   // expect runtime error: add takes 1 to 3 arguments, but got 0
