class A { id() { return "a"; } }
class B { id() { return "b"; } }
let odd = A();
odd.id = fn () { return "field"; };
let things = [A(), B(), odd, {"id": fn () { return "map"; }}, A()];
print map(things, fn (thing) { return thing.id(); }); // expect: ["a", "b", "field", "map", "a"]
