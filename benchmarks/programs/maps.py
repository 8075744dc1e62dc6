WORDS = 600000
TOGGLES = 300000
SYLLABLES = "ba che di fo gu han jil ko lum me nor pa qui ros sta tu"


def make_vocabulary():
    syllables = SYLLABLES.split(" ")
    return [first + second + third for first in syllables for second in syllables for third in syllables]


def count_words(vocabulary, seed):
    size = len(vocabulary)
    counts = {}
    for _ in range(WORDS):
        seed = seed * 16807 % 2147483647
        word = vocabulary[seed % (seed % size + 1)]
        counts[word] = counts.get(word, 0) + 1
    return sum(count * len(word) for word, count in counts.items())


def toggle_sessions(seed):
    opened = {}
    total = 0
    for now in range(TOGGLES):
        seed = seed * 16807 % 2147483647
        user = seed % 20000 * 7919
        if user in opened:
            total += now - opened.pop(user)
        else:
            opened[user] = now
    return total


def main(rounds):
    vocabulary = make_vocabulary()
    checksum = 0
    for _ in range(rounds):
        checksum = (checksum * 31 + count_words(vocabulary, checksum + 1)) % 1000000007
        checksum = (checksum * 31 + toggle_sessions(checksum + 1)) % 1000000007
    return str(checksum)
