SIZE = 100000


def quicksort(items, low, high):
    if low >= high:
        return
    pivot = items[(low + high) // 2]
    i, j = low, high
    while i <= j:
        while items[i] < pivot:
            i += 1
        while items[j] > pivot:
            j -= 1
        if i <= j:
            items[i], items[j] = items[j], items[i]
            i += 1
            j -= 1
    quicksort(items, low, j)
    quicksort(items, i, high)


def main(rounds):
    seed = 42
    checksum = 0
    for _ in range(rounds):
        items = []
        for _ in range(SIZE):
            seed = seed * 16807 % 2147483647
            items.append(seed % 1000000)
        quicksort(items, 0, SIZE - 1)
        for item in items:
            checksum = (checksum * 31 + item) % 1000000007
    return str(checksum)
