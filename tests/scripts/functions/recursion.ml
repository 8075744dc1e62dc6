fn fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }
print fib(15); // expect: 610
{
  let factorial = fn (n) { return n == 0 ? 1 : n * factorial(n - 1); };
  print factorial(5); // expect: 120
}
