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
    """It knows the variables that are in scope. A subclass has `expand`, for the text of a kind, and `statement`."""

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

    def statements(self, least=1):
        most = 3 if self.is_large and self.nesting < 3 else 2 if self.nesting < 3 else 1
        return "\n".join(self.statement() for _ in range(self.chance.randint(least, most)))

    def block(self, extra=()):
        with self.scope():
            return "\n".join(["{", *map(self.one_of, extra), self.statements(), "}"])

    def function(self, ending="return <number>;"):
        """From the parameters on. Every function takes two numbers, so that any can stand in for another."""
        with self.scope(in_loop=False, may_return="return" in ending):
            first, second = self.declare("counter", may_change=False), self.declare("number")
            body, ending = self.statements(least=0), ending.replace("FIRST", first).replace("SECOND", second)
            return f"({first}, {second}) {{\n{body}\n{self.fill(ending)}\n}}"
