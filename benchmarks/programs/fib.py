def fib(n):
    if n < 2:
        return n
    return fib(n - 1) + fib(n - 2)


def main(rounds):
    checksum = 0
    for _ in range(rounds):
        shift = checksum % 2
        checksum = (checksum * 31 + fib(28 + shift) + 2 * fib(29 - shift)) % 1000000007
    return str(checksum)
