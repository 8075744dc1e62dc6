print !nil; // expect: true
print !false; // expect: true
print !0; // expect: false
print !""; // expect: false
print ![]; // expect: false
print !{}; // expect: false
