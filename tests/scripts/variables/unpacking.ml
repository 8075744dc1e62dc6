let [a, b] = [1, 2];
var {name, home: {city}, "the id": id} = {"name": "Ada", "home": {"city": "London"}, "the id": 7};
print [a, b, name, city, id];   // expect: [1, 2, "Ada", "London", 7]
{
  var [b, a, _, _, ...rest] = [a, b, 3, 4, 5];
  let later = () => a;
  a += 1;
  print [later(), b, rest];   // expect: [3, 1, [5]]
}
let [x] = [1, 2];   // expect runtime error: expected a list of 1 to unpack, but it has 2
