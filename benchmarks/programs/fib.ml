// Recursive calls: the naive Fibonacci function.

fn fib(n) {
  if (n < 2) return n;
  return fib(n - 1) + fib(n - 2);
}

fn main(rounds) {
  var checksum = 0;
  for (turn in range(rounds)) {
    // The arguments follow the checksum, so no call can be lifted out of the loop.
    let shift = checksum % 2;
    checksum = (checksum * 31 + fib(28 + shift) + 2 * fib(29 - shift)) % 1000000007;
  }
  return str(checksum);
}
