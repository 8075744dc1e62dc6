import "lib/counter.ml" as counter; // expect: loading
import "lib/neighbour.ml" as neighbour;
print [counter.bump(), neighbour.bump(), counter.count]; // expect: [1, 2, 2]
