class A { init() { this.x = 1; return; } }
let a = A();
print a.init() == a; // expect: true
