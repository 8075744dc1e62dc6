"""Runs the MiniLang that scripts.py writes by walking its tree. It shares only the parser with the product.

A scope maps each name to a cell, a list of one value. Blocks and closures copy the scope and so share the cells.
"""

from contextlib import contextmanager, suppress
from itertools import zip_longest

from fuzzing import oracle_syntax as syntax
from fuzzing.oracle_errors import Refusal, need, of_type
from fuzzing.oracle_numbers import NUMBERS, on_bits
from fuzzing.oracle_values import (
    BUILTINS,
    OPERATORS,
    RECEIVERS,
    Class,
    Function,
    Instance,
    Map,
    call,
    is_truthy,
    position,
    show,
)


class Leave(Exception):
    """A `break`, `continue`, `return` or `throw` on its way."""

    def __init__(self, keyword, value, at):
        self.keyword, self.value, self.at = keyword, value, at


class Skip(Exception):
    """The rest of a chain of `?.`."""


_LEFT_OUT = object()


def _has(target, link, key):
    if type(target) is Map:
        return target.has(key)
    if link.is_field:
        return type(target) is Instance and (key in target.fields or key in target.owner.methods)
    return type(target) in (list, str) and type(key) is float and key in range(-len(target), len(target))


def _get(target, link, key):
    if not _has(target, link, key):
        if link.is_called and type(target) in RECEIVERS.get(key, ()):
            return BUILTINS[key].bound_to(target)
        if link.if_missing == "skip":
            raise Skip
        if link.if_missing == "nil" and target is not None:
            return None
    if link.is_field and type(target) is Instance:
        need(key in target.fields or key in target.owner.methods)
        return target.fields[key] if key in target.fields else target.owner.methods[key].bound_to(target)
    if link.is_field or type(target) is Map:
        return of_type(target, Map)[key]
    return of_type(target, list, str)[position(target, key)]


def _set(target, link, key, value):
    if link.is_field and type(target) is Instance:
        target.fields[key] = value
    elif link.is_field or type(target) is Map:
        of_type(target, Map)[key] = value
    else:
        of_type(target, list)[position(target, key)] = value


class Oracle:
    def __init__(self, text):
        self.text, self.output, self.subjects = text, [], []
        self.globals = {name: [value] for name, value in BUILTINS.items()}

    def run(self):
        """The script's value and None, or else None and the line on which it failed."""
        *statements, last = syntax.parse(self.text)
        try:
            for statement in statements:
                self.execute(statement, None)
            return self.evaluate(last.value, {}), None
        except Leave as error:
            return None, self.line(error.at)

    def line(self, at):
        return self.text.count("\n", 0, at) + 1

    def attempt(self, at, action, *arguments):
        try:
            return action(*arguments)
        except Refusal:
            raise Leave("throw", Map([("message", ""), ("line", float(self.line(at)))]), at) from None

    def execute(self, node, scope):
        """`scope` is None at the top level."""
        visible = scope or {}
        match node:
            case syntax.Command(keyword, value, at):
                value = None if value is None else self.evaluate(value, visible)
                if keyword == "print":
                    self.output.append(show(value))
                elif keyword != "discard":
                    raise Leave(keyword, value, at)
            case syntax.Declaration(name, value) if scope is None:
                self.globals[name] = [self.evaluate(value, {})]
            case syntax.Declaration(name, value):
                cell = scope[name] = [None]
                cell[0] = self.evaluate(value, scope)
            case syntax.Block(statements):
                inner = dict(visible)
                for statement in statements:
                    self.execute(statement, inner)
            case syntax.Choice():
                if body := self.choose(node, visible):
                    self.execute(body, visible)
            case syntax.Loop(condition, step, body):
                while is_truthy(self.evaluate(condition, visible)) and self.goes_on_after(body, visible):
                    if step:
                        self.evaluate(step, visible)
            case syntax.ForIn(names, iterable, body, at):
                source = self.attempt(at, of_type, self.evaluate(iterable, visible), list, str, Map)
                for index, item in enumerate(source):
                    pair = [item, source[item]] if type(source) is Map else [float(index), item]
                    cells = {name: [value] for name, value in zip(names, pair if names[1:] else [item], strict=True)}
                    if not self.goes_on_after(body, visible | cells):
                        break
            case syntax.Default(name, value):
                if scope[name][0] is _LEFT_OUT:
                    scope[name][0] = self.evaluate(value, scope)
            case syntax.Unpack(value, opening, length, statements, at):
                whole = self.evaluate(value, visible)
                if opening != "{":
                    extra = len(self.attempt(at, of_type, whole, list)) - length
                    self.attempt(at, need, extra >= 0 if opening == "..." else extra == 0)
                with self.subject(whole):
                    for statement in statements:
                        self.execute(statement, scope)
            case syntax.Try(body, error, handler):
                if thrown := self.catch(body, visible, "throw"):
                    self.execute(handler, {**visible, error: [thrown.value]})

    @contextmanager
    def subject(self, value):
        self.subjects.append(value)
        try:
            yield
        finally:
            self.subjects.pop()

    def catch(self, body, scope, *keywords):
        try:
            self.execute(body, scope)
        except Leave as leave:
            if leave.keyword not in keywords:
                raise
            return leave

    def goes_on_after(self, body, scope):
        leave = self.catch(body, scope, "break", "continue")
        return not leave or leave.keyword == "continue"

    def choose(self, node, scope):
        return node.first if is_truthy(self.evaluate(node.condition, scope)) else node.second

    def cell(self, name, scope):
        return scope.get(name.text) or self.globals[name.text]

    def evaluate(self, node, scope):
        match node:
            case syntax.SUBJECT:
                return self.subjects[-1]
            case syntax.Name(name, True) if name not in scope and name not in self.globals:
                return None
            case syntax.Chain(owner, rest):
                with suppress(Skip), self.subject(value := self.evaluate(owner, scope)):
                    return None if value is None else self.evaluate(rest, scope)
                return None
            case syntax.Binary("??", left, right, _):
                return self.evaluate(right, scope) if (value := self.evaluate(left, scope)) is None else value
            case syntax.Unary("~", operand, at):
                return self.attempt(at, on_bits, "^", self.evaluate(operand, scope), -1.0)
            case syntax.Name():
                return self.cell(node, scope)[0]
            case syntax.Literal():
                return node.value
            case syntax.Binary("&&" | "||" as operator, left, right, _):
                value = self.evaluate(left, scope)
                return self.evaluate(right, scope) if is_truthy(value) == (operator == "&&") else value
            case syntax.Binary(operator, left, right, at):
                return self.attempt(at, OPERATORS[operator], self.evaluate(left, scope), self.evaluate(right, scope))
            case syntax.Call(callee, arguments, at):
                return self.attempt(at, call, *[self.evaluate(each, scope) for each in (callee, *arguments)])
            case syntax.Member(owner, key, _, at):
                return self.attempt(at, _get, self.evaluate(owner, scope), node, self.evaluate(key, scope))
            case syntax.Assignment():
                return self.assign(node, scope)
            case syntax.Unary("!", operand, _):
                return not is_truthy(self.evaluate(operand, scope))
            case syntax.Unary("-", operand, at):
                return -self.attempt(at, of_type, self.evaluate(operand, scope), *NUMBERS)
            case syntax.Choice():
                return self.evaluate(self.choose(node, scope), scope)
            case syntax.Collection(kind, items, at):
                values = [self.evaluate(item, scope) for item in items]
                if kind == "{":
                    return self.attempt(at, Map, zip(values[::2], values[1::2], strict=True))
                return values if kind == "[" else "".join(map(show, values))
            case syntax.Function():
                return self.function(node, dict(scope))
            case syntax.Class(name, base, methods):
                base = base and self.evaluate(base, scope)
                own = {each.name: self.function(each, {**scope, "super": [base]}) for each in methods}
                return Class(name, (base.methods if base else {}) | own)
            case syntax.Super(name):
                return scope["super"][0].methods[name].bound_to(scope["this"][0])
        raise NotImplementedError(node)

    def assign(self, node, scope):
        def new_value(old):
            if node.operator == "??":
                return self.evaluate(node.value, scope) if old is None else old
            value = self.evaluate(node.value, scope)
            return self.attempt(node.at, OPERATORS[node.operator], old, value) if node.operator else value

        if type(node.target) is syntax.Name:
            cell = self.cell(node.target, scope)
            cell[0] = new_value(cell[0])
            return cell[0]
        link = node.target
        target, key = self.evaluate(link.owner, scope), self.evaluate(link.key, scope)
        value = new_value(node.operator and self.attempt(link.at, _get, target, link, key))
        self.attempt(link.at, _set, target, link, key, value)
        return value

    def function(self, node, scope):
        def run(*arguments):
            cells = {name: [value] for name, value in zip_longest(node.parameters, arguments, fillvalue=_LEFT_OUT)}
            returned = self.catch(node.body, scope | cells, "return")
            return arguments[0] if node.is_initialiser else returned and returned.value

        return Function(
            node.name, len(node.parameters), run, sum(type(each) is syntax.Default for each in node.body.statements)
        )
