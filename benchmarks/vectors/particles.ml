// Short-lived instances: particles that move by vector arithmetic.

let STEPS = 2000;

class Vector {
  init(x, y) {
    this.x = x;
    this.y = y;
  }
  plus(other) { return Vector(this.x + other.x, this.y + other.y); }
  times(factor) { return Vector(this.x * factor, this.y * factor); }
  dot(other) { return this.x * other.x + this.y * other.y; }
}

fn energy(start) {
  var position = Vector(start, 1);
  var velocity = Vector(0, 0.5);
  var total = 0;
  for (step in range(STEPS)) {
    velocity = velocity.plus(position.times(-0.01));
    position = position.plus(velocity.times(0.01));
    total += velocity.dot(velocity);
  }
  return total;
}

fn main(rounds) {
  var total = 0;
  for (start in range(rounds * 100)) total += energy(start % 7);
  return fixed(total, 3);
}
