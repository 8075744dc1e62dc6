LASTING_DEPTH = 14
DEEPEST = 12
LEAVES_PER_DEPTH = 16384


class Node:
    __slots__ = ("left", "right", "value")

    def __init__(self, value, left, right):
        self.value = value
        self.left = left
        self.right = right


def build(value, depth):
    if depth == 0:
        return Node(value, None, None)
    return Node(value, build(value + 1, depth - 1), build(value + 2, depth - 1))


def total(node):
    if node.left is None:
        return node.value
    return node.value + total(node.left) + total(node.right)


def main(rounds):
    lasting = build(0, LASTING_DEPTH)
    checksum = 0
    for _ in range(rounds):
        for depth in range(4, DEEPEST + 1, 2):
            for _ in range(LEAVES_PER_DEPTH // 2**depth):
                checksum = (checksum * 31 + total(build(checksum % 100, depth))) % 1000000007
    return f"{checksum} {total(lasting)}"
