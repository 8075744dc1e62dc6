// Comparisons, swaps and unpredictable branches: quicksort on a list of random numbers.

let SIZE = 100000;

fn quicksort(items, low, high) {
  if (low >= high) return;
  let pivot = items[floor((low + high) / 2)];
  var i = low;
  var j = high;
  while (i <= j) {
    while (items[i] < pivot) i += 1;
    while (items[j] > pivot) j -= 1;
    if (i <= j) {
      let held = items[i];
      items[i] = items[j];
      items[j] = held;
      i += 1;
      j -= 1;
    }
  }
  quicksort(items, low, j);
  quicksort(items, i, high);
}

fn main(rounds) {
  var seed = 42;
  var checksum = 0;
  for (turn in range(rounds)) {
    let items = [];
    for (i in range(SIZE)) {
      seed = seed * 16807 % 2147483647;
      push(items, seed % 1000000);
    }
    quicksort(items, 0, SIZE - 1);
    for (item in items) checksum = (checksum * 31 + item) % 1000000007;
  }
  return str(checksum);
}
