// Each call waits to multiply, so the frames pile up.
fn factorial(n) {
  if (n < 2) return 1;
  return n * factorial(n - 1);
}

// A tail call leaves nothing to do, so it reuses the frame.
fn product(n, so_far) {
  if (n < 2) return so_far;
  return product(n - 1, n * so_far);
}

print factorial(4);
print product(4, 1);
