fn sides() {
  import "lib/shapes.ml" as shapes;
  return shapes.sides;
}
print sides() + sides(); // expect: 8
