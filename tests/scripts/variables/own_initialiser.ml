{
  var a = a; // Error: own initialiser
}
