let user = {"name": "Ada", "tags": [], "boss": nil, "admin": false};
print [user?.name, user?.address.city, user.boss?.name.upper(), user.tags?.[0], user?.["name"]];   // expect: ["Ada", nil, nil, nil, "Ada"]
print [user?.greet(), user.name?.upper(), user.greet?.(), user?.count];   // expect: [nil, "ADA", nil, nil]
print [user.age ?? 0, user.admin ?? true, user.tags[0] ?? user.boss ?? nobody ?? "last", count ?? 0];   // expect: [0, false, "last", 0]
print nil ?? false || "or";   // expect: or
fn loud(x) { print x; return x; }
user.name ??= loud("skipped");
user[loud("age")] ??= 36;   // expect: age
limit ??= 10;
print [user.name, user.age, limit];   // expect: ["Ada", 36, 10]
class Empty {}
print [Empty()?.x, Empty().x ?? 1];   // expect: [nil, 1]
user?.boss.name;   // expect runtime error: cannot read 'name' of nil
