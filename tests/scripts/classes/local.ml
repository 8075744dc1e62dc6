fn extend(Base, suffix) {
  let before = "<";
  class Derived < Base {
    name() { return before + super.name() + suffix; }
    another() { return Derived(); }
  }
  let after = Derived;
  return after;
}
class Root { name() { return "root"; } }
print extend(extend(Root, "1"), "2")().another().name(); // expect: <<root12
