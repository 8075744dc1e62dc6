from functools import reduce

BATCHES = 10000


def make_counter(step):
    count = 0

    def counter():
        nonlocal count
        count += step
        return count

    return counter


def make_adder(amount):
    return lambda x: x + amount


def make_scaler(factor):
    return lambda x: x * factor


def compose(first, second):
    return lambda x: second(first(x))


def run_batch(seed):
    counter = make_counter(seed % 7 + 1)
    numbers = [counter() for _ in range(20)]
    transform = compose(compose(make_adder(seed), make_scaler(3)), make_adder(counter()))
    divisor = seed % 3 + 2
    kept = filter(lambda x: x % divisor != 0, map(transform, numbers))
    return reduce(lambda total, x: total + x, kept, seed)


def main(rounds):
    checksum = 1
    for _ in range(rounds * BATCHES):
        checksum = (checksum * 31 + run_batch(checksum % 1000)) % 1000000007
    return str(checksum)
