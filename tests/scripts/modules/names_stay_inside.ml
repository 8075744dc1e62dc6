import "lib/shapes.ml" as shapes;
print sides; // expect runtime error: sides
