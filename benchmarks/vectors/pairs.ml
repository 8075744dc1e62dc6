// Short-lived lists: functions that give two results.

let NUMBERS = 500000;

fn divide(a, b) {
  let quotient = floor(a / b);
  return [quotient, a - quotient * b];
}

fn ordered(a, b) { return a < b ? [a, b] : [b, a]; }

fn main(rounds) {
  var total = 0;
  for (n in range(rounds * NUMBERS)) {
    let [quotient, remainder] = divide(n, 1000);
    let [low, high] = ordered(quotient, remainder);
    total += high - low;
  }
  return str(total);
}
