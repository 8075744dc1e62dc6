fn count(n, total) {
  if (n == 0) return total;
  return count(n - 1, total + 1);
}
print count(200_000, 0); // expect: 200000
