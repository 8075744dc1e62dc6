f() = 1; // Error: assignment target
