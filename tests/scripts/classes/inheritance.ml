class A {
  init(x) { this.x = x; }
  name() { return "A"; }
  greet() { return "${this.name()}${this.x}"; }
}
class B < A {
  init(x) { super.init(x + 1); }
  name() { return "B" + super.name(); }
}
class C < B { later() { return fn () { return super.name; }; } }
print C(1).greet(); // expect: BA2
print C(1).later()()(); // expect: BA
