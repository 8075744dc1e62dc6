// Two loops, a branch and a short circuit.
fn is_prime(n) {
  var d = 2;
  while (d * d <= n && n % d != 0) {
    d += 1;
  }
  return d * d > n;
}

let primes = [];
for (n in range(2, 20)) {
  if (is_prime(n)) {
    push(primes, n);
    print "${n} is prime";
  }
}
print primes;
