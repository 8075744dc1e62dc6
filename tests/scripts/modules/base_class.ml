import "lib/shapes.ml" as shapes;
class Cube < shapes.Square { area() { return 6 * super.area(); } }
print Cube(2).area(); // expect: 24
