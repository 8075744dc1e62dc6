SIZE = 150


def make_matrix(offset):
    return [[(i * 7 + j * 13 + offset) % 101 / 101 for j in range(SIZE)] for i in range(SIZE)]


def multiply(a, b):
    product = []
    for left in a:
        row = []
        for j in range(SIZE):
            total = 0.0
            for k in range(SIZE):
                total += left[k] * b[k][j]
            row.append(total)
        product.append(row)
    return product


def main(rounds):
    total = 0.0
    for turn in range(rounds):
        for row in multiply(make_matrix(turn), make_matrix(turn + 50)):
            for cell in row:
                total += cell
    return f"{total:.4f}"
