"""Records, text and classes."""

import collections
import json
import re


class Account:
    def __init__(self, name):
        self.name, self.entries = name, []

    def post(self, amount):
        if amount == 0:
            raise ValueError(self.name)
        self.entries.append(amount)

    @property
    def balance(self):
        return sum(entry for entry in self.entries)


def work():
    rows = [{"id": n, "name": f"user{n % 97}", "amount": (n * 37 % 201 - 100) / 4} for n in range(3000)]
    text, accounts, refused = json.dumps(rows), {}, 0
    for row in json.loads(text):
        try:
            accounts.setdefault(row["name"], Account(row["name"])).post(row["amount"] * 1.5 + 0.0)
        except ValueError:
            refused += 1
    words = collections.Counter(word.upper() for word in re.findall(r"[a-z]+\d*", text))
    ranked = sorted(accounts.values(), key=lambda account: (-account.balance, account.name))
    sieve = [True] * 30000
    for n in range(2, 174):
        multiple = n * n
        while multiple < len(sieve):
            sieve[multiple] = False
            multiple += n
    return refused, words.most_common(1), ranked[0].name, len({n for n, each in enumerate(sieve) if each})
