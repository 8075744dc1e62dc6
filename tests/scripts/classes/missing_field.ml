class A {}
print A().colour; // expect runtime error: colour
