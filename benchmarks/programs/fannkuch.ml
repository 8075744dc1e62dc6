// Small integers, short loops and swaps in lists: pancake flips over every permutation.

let SIZE = 8;
let PASSES = 3;

fn count_flips(order, stack) {
  for (i in range(SIZE)) stack[i] = order[i];
  var flips = 0;
  while (stack[0] != 0) {
    var low = 0;
    var high = stack[0];
    while (low < high) {
      let held = stack[low];
      stack[low] = stack[high];
      stack[high] = held;
      low += 1;
      high -= 1;
    }
    flips += 1;
  }
  return flips;
}

// Steps to the next permutation by rotating a prefix; false once all have been seen.
fn permute(order, rotations) {
  for (last in range(1, SIZE)) {
    let first = order[0];
    for (i in range(last)) order[i] = order[i + 1];
    order[last] = first;
    if (rotations[last] < last) {
      rotations[last] += 1;
      return true;
    }
    rotations[last] = 0;
  }
  return false;
}

fn main(rounds) {
  var checksum = 0;
  for (turn in range(rounds * PASSES)) {
    let order = [];
    let stack = [];
    let rotations = [];
    for (i in range(SIZE)) {
      push(order, (i + turn) % SIZE);
      push(stack, 0);
      push(rotations, 0);
    }
    var more = true;
    while (more) {
      checksum = (checksum * 31 + count_flips(order, stack)) % 1000000007;
      more = permute(order, rotations);
    }
  }
  return str(checksum);
}
