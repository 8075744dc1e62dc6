from math import sqrt

SIZE = 240
ITERATIONS = 10


def entry(i, j):
    return 1 / ((i + j) * (i + j + 1) * 0.5 + i + 1)


def times(vector):
    result = []
    for i in range(SIZE):
        total = 0.0
        for j in range(SIZE):
            total += entry(i, j) * vector[j]
        result.append(total)
    return result


def times_transposed(vector):
    result = []
    for i in range(SIZE):
        total = 0.0
        for j in range(SIZE):
            total += entry(j, i) * vector[j]
        result.append(total)
    return result


def dot(u, v):
    total = 0.0
    for i in range(SIZE):
        total += u[i] * v[i]
    return total


def main(rounds):
    total = 0.0
    for _ in range(rounds):
        u = [1 + total / (i + 1) for i in range(SIZE)]
        for _ in range(ITERATIONS):
            v = u
            u = times_transposed(times(v))
        total += sqrt(dot(u, v) / dot(v, v))
    return f"{total:.9f}"
