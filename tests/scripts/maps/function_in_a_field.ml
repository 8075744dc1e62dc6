let tools = {"add": fn (a, b) { return a + b; }, "size": len};
print tools.add(1, 2); // expect: 3
print tools.size("abc"); // expect: 3
