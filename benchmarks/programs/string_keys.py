EVENTS = 150000


def total_of(counts):
    return sum(count * count * len(key) for key, count in counts.items())


def count_users(start):
    counts = {}
    for i in range(start, start + EVENTS):
        key = "k" + str(i % 999)
        counts[key] = counts.get(key, 0) + 1
    return total_of(counts)


def count_visits(seed):
    pages = ["home", "search", "basket", "checkout"]
    counts = {}
    for _ in range(EVENTS):
        seed = seed * 16807 % 2147483647
        key = f"{pages[seed % 4]}/{seed % 499}"
        counts[key] = counts.get(key, 0) + 1
    return total_of(counts)


def main(rounds):
    checksum = 0
    for _ in range(rounds):
        checksum = (checksum * 31 + count_users(checksum)) % 1000000007
        checksum = (checksum * 31 + count_visits(checksum + 1)) % 1000000007
    return str(checksum)
