try {
  [][0];
} catch (e) {
  print [type(e), type(e.message), e.line]; // expect: ["map", "string", 2]
}
