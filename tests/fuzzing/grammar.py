"""Fills in rules, in which `<kind>` stands for an expression, and `<=kind>` for a variable that may be assigned to."""

import re
from contextlib import contextmanager

_BAR = re.compile(r" \| |\n\s*")
_PLACEHOLDER = re.compile(r"<(=?[a-z]+)>")


def rules(table):
    """A kind's rules are parted by `|` or a line end, so the operator is written `¦`."""
    return {kind: [rule.replace("¦", "|") for rule in _BAR.split(text.strip())] for kind, text in table.items()}


class NoSuchVariable(Exception):
    """The rule that wanted one is given up for another."""


class Grammar:
    """It knows the variables that are in scope. A subclass's `expand` gives the text of a kind."""

    def __init__(self, chance, is_large):
        self.chance, self.is_large = chance, is_large
        self.rounds = chance.choice([12, 40, 150]) if is_large else 4
        self.depth = chance.choice([1, 2, 2]) if is_large else 1
        self.variables = []  # each is a name, a kind, and whether it may be assigned to
        self.count, self.nesting, self.in_loop, self.may_return = 0, 0, False, False

    @contextmanager
    def scope(self, **settings):
        known, saved = len(self.variables), {name: getattr(self, name) for name in [*settings, "nesting"]}
        vars(self).update(settings, nesting=self.nesting + 1)
        try:
            yield
        finally:
            del self.variables[known:]
            vars(self).update(saved)

    def declare(self, kind, may_change=True):
        self.count += 1
        self.variables.append((f"{kind[0]}{self.count}", kind, may_change))
        return self.variables[-1][0]

    def named(self, *kinds, to_change=False):
        return [name for name, kind, may_change in self.variables if kind in kinds and may_change >= to_change][-5:]

    def assignable(self, kind):
        if not (names := self.named(kind, to_change=True)):
            raise NoSuchVariable
        return self.chance.choice(names)

    def fill(self, rule, depth=None):
        return _PLACEHOLDER.sub(lambda match: self.expand(match[1], self.depth if depth is None else depth), rule)

    def one_of(self, rules, depth=None):
        for _ in range(100):
            try:
                return self.fill(self.chance.choice(rules), depth)
            except NoSuchVariable:
                continue
        raise NoSuchVariable
