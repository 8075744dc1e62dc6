SHAPES = 1000
PASSES = 350


class Shape:
    def __init__(self, size):
        self.size = size

    def resize(self, amount):
        self.size = (self.size + amount) % 50 + 1

    def cost(self):
        return self.area() * 2 + 1


class Square(Shape):
    def area(self):
        return self.size * self.size


class Rectangle(Shape):
    def __init__(self, size, height):
        super().__init__(size)
        self.height = height

    def area(self):
        return self.size * self.height


class Box(Rectangle):
    def area(self):
        return super().area() * 4 + self.size * self.size * 2

    def cost(self):
        return super().cost() + 10


class Frame(Square):
    def area(self):
        return super().area() - self.size

    def resize(self, amount):
        super().resize(amount * 2)


def make_shape(seed):
    kind = seed % 4
    size = seed % 47 + 1
    if kind == 0:
        return Square(size)
    if kind == 1:
        return Rectangle(size, seed % 13 + 1)
    if kind == 2:
        return Box(size, seed % 11 + 1)
    return Frame(size)


def main(rounds):
    shapes = []
    seed = 42
    for _ in range(SHAPES):
        seed = seed * 16807 % 2147483647
        shapes.append(make_shape(seed))
    checksum = 0
    for _ in range(rounds * PASSES):
        amount = checksum % 10
        total = 0
        for shape in shapes:
            shape.resize(amount)
            total += shape.cost()
        checksum = (checksum * 31 + total) % 1000000007
    return str(checksum)
