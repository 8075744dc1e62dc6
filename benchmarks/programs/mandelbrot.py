SIZE = 260
LIMIT = 100


def escape_time(real, imaginary):
    x = y = 0.0
    for step in range(LIMIT):
        xx = x * x
        yy = y * y
        if xx + yy > 4.0:
            return step
        y = 2.0 * x * y + imaginary
        x = xx - yy + real
    return LIMIT


def main(rounds):
    checksum = 0
    for _ in range(rounds):
        left = -2 + checksum % 1000 / 100000
        total = 0
        for row in range(SIZE):
            imaginary = 2.5 * row / SIZE - 1.25
            for column in range(SIZE):
                total += escape_time(left + 2.5 * column / SIZE, imaginary)
        checksum = (checksum * 31 + total) % 1000000007
    return str(checksum)
