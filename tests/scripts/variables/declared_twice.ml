{
  var a;
  var a; // Error: already declared
}
