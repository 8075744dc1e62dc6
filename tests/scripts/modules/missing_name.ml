import "lib/shapes.ml" as shapes;
print shapes.volume; // expect runtime error: volume
