SIZE = 200000
SIEVES = 8


def sum_of_primes(limit):
    is_prime = [True] * (limit + 1)
    total = 0
    for n in range(2, limit + 1):
        if is_prime[n]:
            total += n
            for multiple in range(n * n, limit + 1, n):
                is_prime[multiple] = False
    return total


def main(rounds):
    checksum = 0
    for _ in range(rounds * SIEVES):
        checksum = (checksum * 31 + sum_of_primes(SIZE + checksum % 1000)) % 1000000007
    return str(checksum)
