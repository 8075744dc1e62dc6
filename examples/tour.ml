// A little of everything. Run it with `mlr examples/tour.ml`.
class Account {
  init(owner) {
    this.owner = owner;
    this.balance = 0;
  }

  deposit(amount) {
    if (amount <= 0) throw "a deposit must be positive";
    this.balance += amount;
    return this;
  }
}

let accounts = map(["Ada", "Bo", "Cy"], Account);
for (month in range(1, 13)) accounts[month % 3].deposit(10 * month);

for (account in sort(accounts, fn (each) { return -each.balance; })) {
  print "${account.owner} has ${account.balance}";
}
// expect: Ada has 300
// expect: Cy has 260
// expect: Bo has 220

try {
  accounts[0].deposit(-5);
} catch (error) {
  print "refused: ${error}"; // expect: refused: a deposit must be positive
}
