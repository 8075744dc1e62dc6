// Growing, reading and writing one long list: the sieve of Eratosthenes.

let SIZE = 200000;
let SIEVES = 8;

fn sum_of_primes(limit) {
  let is_prime = [];
  for (n in range(limit + 1)) push(is_prime, true);
  var total = 0;
  for (n in range(2, limit + 1)) {
    if (is_prime[n]) {
      total += n;
      for (multiple in range(n * n, limit + 1, n)) is_prime[multiple] = false;
    }
  }
  return total;
}

fn main(rounds) {
  var checksum = 0;
  for (turn in range(rounds * SIEVES)) {
    checksum = (checksum * 31 + sum_of_primes(SIZE + checksum % 1000)) % 1000000007;
  }
  return str(checksum);
}
