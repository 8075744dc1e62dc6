fn f() { return this; } // Error: inside a method
