// Records, text and classes.
class Account {
  constructor(name) { this.name = name; this.entries = []; }
  post(amount) { if (amount === 0) throw new Error(this.name); this.entries.push(amount); }
  get balance() { return this.entries.reduce((sum, entry) => sum + entry, 0); }
}

function work() {
  const rows = Array.from({ length: 4000 }, (_, n) => ({ id: n, name: `user${n % 97}`, amount: (n * 37 % 201 - 100) / 4 }));
  const text = JSON.stringify(rows), accounts = new Map(), words = {};
  let refused = 0;
  for (const { name, amount } of JSON.parse(text)) {
    if (!accounts.has(name)) accounts.set(name, new Account(name));
    try { accounts.get(name).post(amount * 1.5); } catch { refused++; }
  }
  for (const word of text.match(/[a-z]+\d*/g)) words[word.toUpperCase()] = (words[word.toUpperCase()] || 0) + 1;
  const ranked = [...accounts.values()].sort((a, b) => b.balance - a.balance), sieve = new Array(60000).fill(true);
  for (let n = 2; n < 245; n++) for (let multiple = n * n; multiple < sieve.length; multiple += n) sieve[multiple] = false;
  return [refused, words.ID, ranked[0].name, sieve.filter(each => each).length];
}
