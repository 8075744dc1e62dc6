// Counting in maps under keys that are built afresh each time, by joining and by interpolation.

let EVENTS = 150000;

fn total_of(counts) {
  var total = 0;
  for (key in counts) total += counts[key] * counts[key] * len(key);
  return total;
}

fn count_users(start) {
  let counts = {};
  for (i in range(start, start + EVENTS)) {
    let key = "k" + str(i % 999);
    counts[key] = get(counts, key, 0) + 1;
  }
  return total_of(counts);
}

fn count_visits(seed) {
  let pages = ["home", "search", "basket", "checkout"];
  let counts = {};
  for (i in range(EVENTS)) {
    seed = seed * 16807 % 2147483647;
    let key = "${pages[seed % 4]}/${seed % 499}";
    counts[key] = get(counts, key, 0) + 1;
  }
  return total_of(counts);
}

fn main(rounds) {
  var checksum = 0;
  for (turn in range(rounds)) {
    checksum = (checksum * 31 + count_users(checksum)) % 1000000007;
    checksum = (checksum * 31 + count_visits(checksum + 1)) % 1000000007;
  }
  return str(checksum);
}
