class A { m() { super.m(); } } // Error: base class
