while (true) {
  fn f() { break; } // Error: inside a loop
}
