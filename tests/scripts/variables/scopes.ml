var a = "global";
{
  var a = "outer";
  {
    let a = "inner";
    print a; // expect: inner
  }
  print a; // expect: outer
}
print a; // expect: global
