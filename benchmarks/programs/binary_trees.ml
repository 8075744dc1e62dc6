// Allocation and collection: many short-lived trees beside one that lives throughout.

let LASTING_DEPTH = 14;
let DEEPEST = 12;
let LEAVES_PER_DEPTH = 16384;

class Node {
  init(value, left, right) {
    this.value = value;
    this.left = left;
    this.right = right;
  }
}

fn build(value, depth) {
  if (depth == 0) return Node(value, nil, nil);
  return Node(value, build(value + 1, depth - 1), build(value + 2, depth - 1));
}

fn total(node) {
  if (node.left == nil) return node.value;
  return node.value + total(node.left) + total(node.right);
}

fn main(rounds) {
  let lasting = build(0, LASTING_DEPTH);
  var checksum = 0;
  for (turn in range(rounds)) {
    for (depth in range(4, DEEPEST + 1, 2)) {
      for (tree in range(LEAVES_PER_DEPTH / pow(2, depth))) {
        checksum = (checksum * 31 + total(build(checksum % 100, depth))) % 1000000007;
      }
    }
  }
  return "${checksum} ${total(lasting)}";
}
