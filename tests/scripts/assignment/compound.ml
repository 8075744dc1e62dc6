var x = 10;
print x += 5; // expect: 15
print x -= 3; // expect: 12
print x *= 2; // expect: 24
print x /= 4; // expect: 6
print x %= 4; // expect: 2
{
  var text = "a";
  text += "b";
  print text; // expect: ab
}
