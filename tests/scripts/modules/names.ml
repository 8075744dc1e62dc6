import "lib/shapes.ml" as shapes;
fn area(side) { return "the importer's own"; }
print [shapes.sides, shapes.area(3), shapes.Square(2).area()]; // expect: [4, 9, 4]
