"""The grammar of what gives names to values: parameters, a loop's variables, and patterns such as `[a, b]`.

A pattern is written before its value and compiled after it. So it is read once to pass it, and again for its nodes.
"""

from mypy_extensions import i64

from stackyard.base.arrays import Stack
from stackyard.frontends.minilang.expressions import expression
from stackyard.frontends.minilang.parser import Parser
from stackyard.frontends.minilang.syntax import Node


def is_pattern(parser: Parser, distance: i64 = 0) -> bool:
    return parser.dialect.extended and parser.peek(distance) in ("[", "{")


def pass_pattern(parser: Parser) -> None:
    size = parser.tree.size
    _pattern(parser, False)
    parser.tree.size = size


def unpack(parser: Parser, token: i64, is_constant: bool) -> None:
    """Declare the names of the pattern at that token, from the value that has just been parsed."""
    resume = parser.go_to(token)
    _pattern(parser, is_constant)
    parser.go_to(resume)


# ---- Patterns


def _pattern(parser: Parser, is_constant: bool) -> None:
    tree, unfinished = parser.tree, Stack()
    unfinished.push(_open(parser))
    while unfinished.size:
        pattern = unfinished.top()
        if not _has_part(parser, pattern):
            tree.add(Node.END_UNPACK, tree.places[unfinished.pop()])
            continue
        tree.add(Node.PART, parser.at)
        if tree.texts[pattern] == "{":
            _key(parser, pattern)
        else:
            _position(parser, pattern)
        if is_pattern(parser):
            unfinished.push(_open(parser))
        elif parser.kind == "name" and parser.text == "_":
            parser.take(Node.DISCARD)
        else:
            name = parser.name(Node.DECLARE, "a variable name", int(is_constant))
            tree.add(Node.DEFINE, tree.places[name], "", name)


def _open(parser: Parser) -> i64:
    parser.open_braces += int(parser.kind == "{")
    return parser.take(Node.UNPACK)


def _has_part(parser: Parser, pattern: i64) -> bool:
    """If not, this passes the closing bracket."""
    opener = parser.tree.texts[pattern]
    if parser.kind == "=":
        parser.abandon(parser.at, "a pattern cannot have a default: read the part by itself, with '??'")
    if opener == "...":
        parser.expect("]", "after the rest, which comes last")
        return False
    has_part = parser.has_item(parser.tree.details[pattern], "}" if opener == "{" else "]", "name")
    parser.open_braces -= int(opener == "{" and not has_part)
    return has_part


def _key(parser: Parser, pattern: i64) -> None:
    """`key: target`, or a name that is both."""
    parser.tree.details[pattern] += 1
    if parser.peek(1) != ":":
        parser.check_name("a field name")
        parser.tree.add(Node.FIELD, parser.at, parser.text)
        return
    if parser.kind == "string":
        parser.take(Node.FIELD)
    else:
        parser.member(Node.FIELD, "a field name")
    parser.advance()


def _position(parser: Parser, pattern: i64) -> None:
    tree, at, index = parser.tree, parser.at, float(parser.tree.details[pattern])
    if parser.accept("..."):
        tree.texts[pattern] = "..."
        tree.add(Node.METHOD, at, "slice")
        tree.add(Node.OPEN, at, "(", 1)
        tree.add_number(index, at)
        tree.add(Node.CALL, at, "", 2)
    else:
        tree.details[pattern] += 1
        tree.add_number(index, at)
        tree.add(Node.INDEX, at)


# ---- Values that are in their slots already


def name_slot(parser: Parser, kind: i64, group: i64, what: str) -> None:
    """A pattern's slot gets a name that no script can write. It waits for the rest of its group to be named."""
    if is_pattern(parser):
        parser.patterns.setdefault(group, []).append(parser.token)
        parser.tree.add(kind, parser.at, _hidden_name(parser.token))
        pass_pattern(parser)
    else:
        parser.name(kind, what)


def unpack_slots(parser: Parser, group: i64) -> None:
    if parser.patterns and group in parser.patterns:
        for token in parser.patterns.pop(group):
            parser.tree.add(Node.NAME, parser.tokens.starts[token], _hidden_name(token))
            unpack(parser, token, False)


def _hidden_name(token: i64) -> str:
    return f"<pattern{token}>"


def parameters(parser: Parser, group: i64) -> None:
    """Up to the closing bracket. `group` is their PARAMETERS node."""
    tree = parser.tree
    while parser.has_item(tree.details[group], ")", "parameter"):
        tree.details[group] += 1
        name_slot(parser, Node.PARAMETER, group, "a parameter name")
        if parser.kind == "=" and parser.dialect.extended:
            tree.texts[group] = "="
            parser.later(parameters, group)
            parser.later(_end_default, parser.take(Node.DEFAULT))
            return parser.nested(expression)
        if tree.texts[group]:
            parser.faults.add(tree.places[tree.last], "this parameter needs a default, since an earlier one has one")


def _end_default(parser: Parser, default: i64) -> None:
    parser.tree.add_landing(Node.END_DEFAULT, parser.tree.places[default], default)
