// Making and calling closures: counters, composition, and map, filter and reduce.

let BATCHES = 10000;

fn make_counter(step) {
  var count = 0;
  return fn () {
    count += step;
    return count;
  };
}

fn make_adder(amount) {
  return fn (x) { return x + amount; };
}

fn make_scaler(factor) {
  return fn (x) { return x * factor; };
}

fn compose(first, second) {
  return fn (x) { return second(first(x)); };
}

fn run_batch(seed) {
  let counter = make_counter(seed % 7 + 1);
  let numbers = [];
  for (i in range(20)) push(numbers, counter());
  let transform = compose(compose(make_adder(seed), make_scaler(3)), make_adder(counter()));
  let divisor = seed % 3 + 2;
  let kept = filter(map(numbers, transform), fn (x) { return x % divisor != 0; });
  return reduce(kept, fn (total, x) { return total + x; }, seed);
}

fn main(rounds) {
  var checksum = 1;
  for (batch in range(rounds * BATCHES)) {
    checksum = (checksum * 31 + run_batch(checksum % 1000)) % 1000000007;
  }
  return str(checksum);
}
