import "counter.ml" as counter;
fn bump() { return counter.bump(); }
