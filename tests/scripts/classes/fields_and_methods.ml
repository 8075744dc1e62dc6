class Account {
  init(balance) { this.balance = balance; }
  add(amount) { this.balance += amount; return this; }
}
let account = Account(1);
print account.add(2).add(3).balance; // expect: 6
let add = account.add;
print add(4).balance; // expect: 10
account.add = fn (x) { return "field ${x}"; };
print account.add(1); // expect: field 1
