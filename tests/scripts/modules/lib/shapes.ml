let sides = 4;
fn area(side) { return side * side; }
class Square {
  init(side) { this.side = side; }
  area() { return area(this.side); }
}
