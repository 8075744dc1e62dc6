"""What tests such as `order.coupon != nil` prove, and where that holds."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.checking.scope import Scope, Typing
from stackyard.checking.types import KINDS, Kind, Record, Type, record_type
from stackyard.frontends.minilang.limits import PATH
from stackyard.frontends.minilang.syntax import Node

Facts = dict[str, int]
"""The kinds that the value at each path is known to have. One is never changed once it is made."""

NO_FACTS: Final[Facts] = {}
_MOST_FACTS: Final = 64  # so that a long chain of tests takes time in proportion
_SEPARATOR: Final = "\0"


def both(first: Facts, second: Facts) -> Facts:
    if not first or not second or len(first) >= _MOST_FACTS:
        return first or second
    return {**first, **{path: kinds & first.get(path, Kind.ANY) for path, kinds in second.items()}}


def either(first: Facts, second: Facts) -> Facts:
    if first is second or not first:
        return first
    return {path: kinds | second[path] for path, kinds in first.items() if path in second}


def with_facts(type_: Type, facts: Facts) -> Type:
    """Their paths start from a value of that type."""
    for path, kinds in facts.items():
        type_ = _narrowed(type_, path.split(_SEPARATOR)[1:], kinds)
    return type_


def _narrowed(type_: Type, keys: list[str], kinds: i64) -> Type:
    record = type_.record
    if not keys:
        return type_.only(kinds)
    if record is None or keys[0] not in record.fields:
        return type_
    fields = {**record.fields, keys[0]: _narrowed(record.fields[keys[0]], keys[1:], kinds)}
    return record_type(Record(record.name, fields, record.original or record)).with_kinds(type_.kinds, type_.is_vague)


@final
@mypyc_attr(acyclic=True)
class Tests:
    """Of one statement. Nothing is proved of what the script assigns to, so a fact never stops being true."""

    def __init__(self, typing: Typing, scope: Scope) -> None:
        self._typing = typing
        self._tree = typing.tree
        self._scope = scope
        self._proofs: dict[int, tuple[Facts, Facts]] = {}  # by node: if it is truthy, and if it is not

    def proof(self, node: i64) -> tuple[Facts, Facts]:
        node = self._tree.inside_groups(node)
        if node in self._proofs:
            return self._proofs[node]
        if not self._typing.types[node].kinds & Kind.NIL:
            return NO_FACTS, NO_FACTS
        return self._having(node, Kind.ANY & ~Kind.NIL), NO_FACTS

    def note_not(self, node: i64) -> None:
        if_true, if_false = self.proof(node - 1)
        self._note(node, if_false, if_true)

    def note_logic(self, join: i64, operator: str) -> None:
        left, right = self.proof(self._tree.left_operand(join)), self.proof(join - 1)
        if operator == "&&":
            self._note(join, both(left[0], right[0]), either(left[1], right[1]))
        elif operator == "||":
            self._note(join, either(left[0], right[0]), both(left[1], right[1]))

    def note_equality(self, node: i64) -> None:
        left, right = self._typing.operands.left(node), node - 1
        first, second = self._comparing(left, right), self._comparing(right, left)
        equal, unequal = both(first[0], second[0]), both(first[1], second[1])
        if self._tree.texts[node] == "==":
            self._note(node, equal, unequal)
        else:
            self._note(node, unequal, equal)

    def note_membership(self, node: i64) -> None:
        items = self._typing.types[node - 1].item
        if items is not None and not items.kinds & Kind.NIL:
            self._note(node, self._having(self._typing.operands.left(node), Kind.ANY & ~Kind.NIL), NO_FACTS)

    def _note(self, node: i64, if_true: Facts, if_false: Facts) -> None:
        if if_true or if_false:
            self._proofs[node] = if_true, if_false

    def _comparing(self, subject: i64, other: i64) -> tuple[Facts, Facts]:
        """If the two are equal, and if they are not."""
        kinds = self._typing.types[other].kinds
        if kinds == Kind.NIL:
            return NO_FACTS, self._having(subject, Kind.ANY & ~Kind.NIL)
        if self._tree.kinds[other] == Node.STRING and self._typing.builtin(subject) == "type":
            name, arguments = self._tree.texts[other], self._typing.operands.arguments(subject)
            named: i64 = KINDS.get("number" if name == "decimal" else name, Kind.ANY)
            is_whole_kind = named != Kind.NUMBER and named != Kind.ANY  # a number is either of two types
            if len(arguments) == 1:
                return self._having(arguments[0], named), self._having(
                    arguments[0], ~named
                ) if is_whole_kind else NO_FACTS
        is_narrower = self._typing.types[subject].kinds & ~kinds != 0
        return self._having(subject, kinds) if is_narrower and kinds else NO_FACTS, NO_FACTS

    def _having(self, node: i64, kinds: i64) -> Facts:
        """If `a?.b` is not nil, then nor is `a`."""
        path = "" if self._typing.types[node].kinds == Kind.ANY else self.path_of(node)
        if not path:
            return NO_FACTS
        facts = {path: int(kinds)}
        while not kinds & Kind.NIL and (path := path.rpartition(_SEPARATOR)[0]):
            facts[path] = Kind.ANY & ~Kind.NIL
        return facts

    def path_of(self, node: i64) -> str:
        """Nothing, unless it is a variable with some constant keys after it."""
        tree, path = self._tree, ""
        for _ in range(4 * PATH):
            kind = tree.kinds[node]
            if kind == Node.NAME or kind == Node.NAME_OR_NIL:
                variable = tree.variables[node]
                is_steady = (variable or tree.texts[node]) not in self._scope.reassigned
                return (tree.texts[node] if variable is None else str(id(variable))) + path if is_steady else ""
            if kind == Node.FIELD or kind == Node.FIELD_OR_NIL:
                path, node = _SEPARATOR + tree.texts[node] + path, node - 1
            elif kind == Node.INDEX or kind == Node.INDEX_OR_NIL:
                index = self._typing.operands.index(node)
                if tree.kinds[index] != Node.STRING and tree.kinds[index] != Node.NUMBER:
                    break
                key = tree.texts[index] or str(
                    tree.numbers[tree.details[index]] if tree.kinds[index] == Node.NUMBER else ""
                )
                path, node = _SEPARATOR + key + path, self._typing.operands.container(node)
            elif node and (kind in (Node.GROUP, Node.GUARD, Node.OPTIONAL) or tree.ends_optional_chain(node)):
                node -= 1
            else:
                break
        return ""

    def about_parameter(self, parameter: i64, facts: Facts) -> Facts:
        root = str(id(self._tree.variables[parameter]))
        return {path: kinds for path, kinds in facts.items() if path.partition(_SEPARATOR)[0] == root}
