ROWS = 1000
DOCUMENTS = 18
GOODS = ["green tea", "coffee", "dark rye bread", "olive oil", "rice", "sea salt", "honey"]


def write_table(seed):
    lines = []
    for _ in range(ROWS):
        seed = seed * 16807 % 2147483647
        lines.append(f"item-{seed % 100000},{GOODS[seed % 7]},{seed % 97}")
    return "\n".join(lines)


def rewrite(text):
    lines = []
    for line in text.split("\n"):
        fields = line.split(",")
        name = fields[1].upper() if fields[0].startswith("item-1") else fields[1].replace(" ", "_")
        lines.append(fields[2] + " x " + name + " (" + fields[0] + ")")
    return "; ".join(lines)


def scan(text):
    digest = spaces = 0
    for character in text:
        if character == " ":
            spaces += 1
        else:
            digest = (digest * 31 + ord(character)) % 1000000007
    return digest + spaces


def main(rounds):
    checksum = 0
    for _ in range(rounds * DOCUMENTS):
        checksum = (checksum * 31 + scan(rewrite(write_table(checksum + 1)))) % 1000000007
    return str(checksum)
