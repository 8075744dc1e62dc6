// Polymorphic method calls, with inheritance and super, over a shuffled list of shapes.

let SHAPES = 1000;
let PASSES = 350;

class Shape {
  init(size) { this.size = size; }
  resize(amount) { this.size = (this.size + amount) % 50 + 1; }
  cost() { return this.area() * 2 + 1; }
}

class Square < Shape {
  area() { return this.size * this.size; }
}

class Rectangle < Shape {
  init(size, height) {
    super.init(size);
    this.height = height;
  }
  area() { return this.size * this.height; }
}

class Box < Rectangle {
  area() { return super.area() * 4 + this.size * this.size * 2; }
  cost() { return super.cost() + 10; }
}

class Frame < Square {
  area() { return super.area() - this.size; }
  resize(amount) { super.resize(amount * 2); }
}

fn make_shape(seed) {
  let kind = seed % 4;
  let size = seed % 47 + 1;
  if (kind == 0) return Square(size);
  if (kind == 1) return Rectangle(size, seed % 13 + 1);
  if (kind == 2) return Box(size, seed % 11 + 1);
  return Frame(size);
}

fn main(rounds) {
  let shapes = [];
  var seed = 42;
  for (i in range(SHAPES)) {
    seed = seed * 16807 % 2147483647;
    push(shapes, make_shape(seed));
  }
  var checksum = 0;
  for (turn in range(rounds * PASSES)) {
    let amount = checksum % 10;
    var total = 0;
    for (shape in shapes) {
      shape.resize(amount);
      total += shape.cost();
    }
    checksum = (checksum * 31 + total) % 1000000007;
  }
  return str(checksum);
}
