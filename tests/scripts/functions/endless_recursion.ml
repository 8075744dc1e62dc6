fn f() { f(); } // expect runtime error:
f();
