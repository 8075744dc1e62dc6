SIZE = 8
PASSES = 3


def count_flips(order, stack):
    stack[:] = order
    flips = 0
    while stack[0] != 0:
        low, high = 0, stack[0]
        while low < high:
            stack[low], stack[high] = stack[high], stack[low]
            low += 1
            high -= 1
        flips += 1
    return flips


def permute(order, rotations):
    for last in range(1, SIZE):
        first = order[0]
        for i in range(last):
            order[i] = order[i + 1]
        order[last] = first
        if rotations[last] < last:
            rotations[last] += 1
            return True
        rotations[last] = 0
    return False


def main(rounds):
    checksum = 0
    for turn in range(rounds * PASSES):
        order = [(i + turn) % SIZE for i in range(SIZE)]
        stack = [0] * SIZE
        rotations = [0] * SIZE
        more = True
        while more:
            checksum = (checksum * 31 + count_flips(order, stack)) % 1000000007
            more = permute(order, rotations)
    return str(checksum)
