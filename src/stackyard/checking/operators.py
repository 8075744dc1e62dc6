"""The types of operators, fields and indices."""

from typing import Final

from mypy_extensions import i64

from stackyard.checking.scope import Fault, Typing
from stackyard.checking.types import ANY, BOOL, KINDS, NOTHING, NUMBER, STRING, Kind, Record, Type, container_of, union
from stackyard.frontends.minilang.syntax import Node
from stackyard.runtime.data_types import DATA_TYPES

Rule = tuple[int, int, int]
"""The kinds of two operands, and of their result."""

COMPARISONS: Final = {"==", "!=", "<", "<=", ">", ">=", "in"}
ARITHMETIC: Final = [
    *[f"number {operator} number -> number" for operator in ("+", "-", "*", "/", "%", "**", "&", "|", "^", "<<", ">>")],
    *[rule for each in DATA_TYPES for rule in each.arithmetic],
]
ORDERINGS: Final = [
    f"{name} {operator} {name} -> bool"
    for name in KINDS
    if KINDS[name] & Kind.ORDERED
    for operator in ("<", "<=", ">", ">=")
]


def read_rules(texts: list[str]) -> dict[str, list[Rule]]:
    """By operator. Those of `+` and `*` hold either way round, and a later one replaces an earlier."""
    results: dict[str, dict[tuple[int, int], int]] = {}
    for text in texts:
        left, operator, right, _, result = text.split()
        results.setdefault(operator, {})[KINDS[left], KINDS[right]] = KINDS[result]
        if operator in ("+", "*"):
            results[operator][KINDS[right], KINDS[left]] = KINDS[result]
    return {
        operator: [(pair[0], pair[1], result) for pair, result in rules.items()] for operator, rules in results.items()
    }


_RULES: Final = read_rules([*ARITHMETIC, *ORDERINGS, "string + string -> string", "list + list -> list"])
_FIELDS: Final = {KINDS[each.name]: each.fields for each in DATA_TYPES if each.fields}
_WITH_FIELDS: Final[i64] = Kind.MAP | Kind.OTHER | sum(_FIELDS)
_KEYS: Final[i64] = Kind.ORDERED | Kind.BOOL


def type_of_binary(typing: Typing, node: i64) -> Type:
    operator, left, right = typing.tree.texts[node], typing.operands.left(node), node - 1
    if operator == "==" or operator == "!=":
        check_equality(typing, node, left, right)
        return BOOL
    if operator == "in":
        check_membership(typing, node, left, right)
        return BOOL
    first, second = typing.types[left], typing.types[right]
    if first is ANY and second is NUMBER and operator in COMPARISONS:  # the usual case, where there is no schema
        return BOOL
    result = apply_rules(typing, node, left, right, _RULES[operator])
    if result.kinds == Kind.LIST:
        return union(first.only(Kind.LIST), second.only(Kind.LIST))
    if operator in COMPARISONS and first.kinds == Kind.LIST == second.kinds:
        typing.expect_order(node, left, union(first, second))
    return BOOL if operator in COMPARISONS else result


def apply_rules(typing: Typing, node: i64, left: i64, right: i64, rules: list[Rule]) -> Type:
    first, second = typing.types[left], typing.types[right]
    lefts: i64 = 0
    rights: i64 = 0
    results: i64 = 0
    pairs: i64 = 0
    for left_kind, right_kind, result in rules:
        if first.kinds & left_kind and second.kinds & right_kind:
            lefts, rights, results, pairs = lefts | left_kind, rights | right_kind, results | result, pairs + 1
    if not first.kinds or not second.kinds:
        return NOTHING
    is_vague = first.is_vague or second.is_vague
    if not pairs or (typing.is_strict and not is_vague and pairs < int(lefts).bit_count() * int(rights).bit_count()):
        typing.report(Fault.OPERANDS, node, left, second)
        return ANY
    typing.expect(node, left, lefts)
    typing.expect(node, right, rights)
    return NUMBER if results == Kind.NUMBER else Type(results, is_vague)


def type_of_unary(typing: Typing, node: i64) -> Type:
    operator = typing.tree.texts[node]
    if operator == "!":
        return BOOL
    operand = typing.expect(node, node - 1, Kind.AMOUNT if operator == "-" else Kind.NUMBER)
    return ANY if operand is ANY else Type(operand.kinds, operand.is_vague)


def check_equality(typing: Typing, node: i64, left: i64, right: i64) -> None:
    _check_can_equal(typing, node, typing.types[left], right)
    _check_choice(typing, node, typing.types[right], left)


def _check_can_equal(typing: Typing, node: i64, other: Type, operand: i64) -> None:
    """A test for nil is never a mistake."""
    kinds, others = typing.types[operand].kinds & ~Kind.NIL, other.kinds & ~Kind.NIL
    if kinds and others and not kinds & others:
        typing.report(Fault.UNEQUAL, node, operand, other)
    else:
        _check_choice(typing, node, other, operand)


def _check_choice(typing: Typing, node: i64, other: Type, operand: i64) -> None:
    choices, tree = other.choices, typing.tree
    if choices is None:
        return
    last = tree.inside_groups(operand)
    is_negated = tree.kinds[last] == Node.UNARY and tree.texts[last] == "-"
    if tree.kinds[last - int(is_negated)] == Node.NUMBER:
        number = tree.numbers[tree.details[last - int(is_negated)]]
        constant: object = -number if is_negated else number
    elif tree.kinds[last] == Node.STRING:
        constant = tree.texts[last]
    else:
        return
    if constant not in choices and other.kinds & typing.types[operand].kinds:
        typing.report(Fault.CHOICE, node, operand, other)


def check_membership(typing: Typing, node: i64, item: i64, container: i64) -> None:
    holder = typing.expect(node, container, Kind.SEQUENCE | Kind.MAP)
    if holder.kinds == Kind.LIST and typing.tree.kinds[container] == Node.COLLECTION:
        for each in typing.operands.items(container):
            _check_can_equal(typing, node, typing.types[item], each)
    elif holder.kinds == Kind.LIST or holder.kinds == Kind.MAP:
        _check_can_equal(typing, node, (holder.item if holder.kinds == Kind.LIST else holder.key) or ANY, item)
        check_declared(typing, node, container, item)
    elif holder.kinds == Kind.STRING or (holder.kinds & Kind.STRING and not holder.is_vague):
        typing.expect(node, item, Kind.STRING)
    elif holder.kinds == Kind.BYTES:
        typing.expect(node, item, Kind.BYTES | Kind.NUMBER)


def check_declared(typing: Typing, node: i64, owner: i64, key: i64) -> None:
    """Asking a host's record about a field that it never has is a mistake, as reading that is."""
    type_, name = typing.types[owner], typing.tree.texts[key]
    if (record := type_.record) is None or not record.name or typing.tree.kinds[key] != Node.STRING:
        return
    if type_.kinds == Kind.MAP and name not in record.fields:
        typing.report(Fault.FIELD, node, owner, type_)


def type_of_field(typing: Typing, node: i64, owner: i64, name: str, may_be_missing: bool) -> Type:
    """Even where it may be missing, a field that the type never has is a mistake."""
    if typing.types[owner] is ANY:
        return ANY
    type_ = typing.expect(node, owner, Kind.ANY & ~Kind.NIL if may_be_missing else _WITH_FIELDS | Kind.SEQUENCE)
    found = field_in(type_, name)
    if found is None and type_.kinds and (not may_be_missing or type_.record is None or type_.record.name):
        typing.report(Fault.FIELD, node, owner, type_)
    return found or ANY


def field_in(owner: Type, name: str) -> Type | None:
    found = NOTHING
    lacking = owner.kinds & ~(Kind.MAP | Kind.OTHER)
    for kind, names in _FIELDS.items():
        if owner.kinds & kind and name in names:
            found, lacking = NUMBER, lacking & ~kind
    if owner.kinds & Kind.OTHER:
        return ANY
    if owner.kinds & Kind.MAP and owner.record is None:
        found = union(found, owner.item or ANY)
    elif owner.kinds & Kind.MAP and owner.record is not None:
        found = union(found, owner.record.fields.get(name, NOTHING))
    return None if not found.kinds or (lacking and not owner.is_vague) else found


def type_of_index(typing: Typing, node: i64, may_be_missing: bool) -> Type:
    container, index = typing.operands.container(node), typing.operands.index(node)
    holder = typing.expect(node, container, Kind.ANY & ~Kind.NIL if may_be_missing else Kind.SEQUENCE | Kind.MAP)
    if holder.record is not None and holder.kinds == Kind.MAP and typing.tree.kinds[index] == Node.STRING:
        if (field := holder.record.fields.get(typing.tree.texts[index])) is None and (
            holder.record.name or not may_be_missing
        ):
            typing.report(Fault.FIELD, node, container, holder)
        return field or ANY
    if not may_be_missing:
        check_key(typing, node, holder, index)
    return item_of(holder)


def check_key(typing: Typing, node: i64, holder: Type, key: i64) -> None:
    kinds = (holder.key or ANY).kinds & _KEYS or _KEYS if holder.kinds & Kind.MAP else Kind.NUMBER
    typing.expect(node, key, kinds)


def item_of(holder: Type) -> Type:
    """What indexing it gives."""
    if holder.is_vague and holder.kinds & Kind.OTHER:
        return ANY
    item = (holder.item or ANY) if holder.kinds & Kind.CONTAINER else NOTHING
    item = union(item, STRING) if holder.kinds & Kind.STRING else item
    item = union(item, NUMBER) if holder.kinds & Kind.BYTES else item
    return item if item.kinds else ANY


def type_of_spread(typing: Typing, node: i64) -> Type:
    target = typing.types[typing.operands.container(node)]
    if target.kinds != Kind.LIST:
        typing.expect(node, node - 1, Kind.MAP)
        return Type(Kind.MAP)
    source = typing.expect(node, node - 1, Kind.LIST | Kind.STRING)
    return union(target, container_of(Kind.LIST, item_of(source)))


def type_of_collection(typing: Typing, node: i64) -> Type:
    bracket = typing.tree.texts[node]
    if bracket == '"':
        return STRING
    items = typing.operands.items(node)
    if bracket == "[":
        return container_of(Kind.LIST, _union_of(typing, items))
    keys = items[::2]
    for key in keys:
        typing.expect(node, key, _KEYS)
    map_ = container_of(Kind.MAP, _union_of(typing, items[1::2]), _union_of(typing, keys))
    if keys and map_.item is not None and all(typing.tree.kinds[key] == Node.STRING for key in keys):
        map_.record = Record(
            "", {typing.tree.texts[key]: typing.types[value] for key, value in zip(keys, items[1::2], strict=False)}
        )
    return map_


def _union_of(typing: Typing, nodes: list[int]) -> Type:
    """Items that differ are usually told apart by position, which no type follows."""
    whole = NOTHING
    for node in nodes:
        type_ = typing.types[node]
        is_mixed = whole.kinds != 0 and whole.kinds != type_.kinds
        whole = union(whole, type_).vague() if is_mixed else union(whole, type_)
    return whole
