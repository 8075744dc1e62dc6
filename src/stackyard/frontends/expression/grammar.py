"""The text is one expression, which gives a value that is not a function."""

from mypy_extensions import i64

from stackyard.base.wording import quote
from stackyard.frontends.minilang.comments import FLOOR_DIVISION, floor_divisions
from stackyard.frontends.minilang.expressions import expression
from stackyard.frontends.minilang.parser import Parser
from stackyard.frontends.minilang.syntax import Node, Tree


def parse_expression(parser: Parser) -> None:
    parser.attempt(_whole)
    parser.run()


def _whole(parser: Parser, _: i64) -> None:
    if parser.kind == "end":
        parser.abandon(0, "the expression is empty")
    parser.later(_end)
    expression(parser)


def _end(parser: Parser, _: i64) -> None:
    if parser.kind == ";" and parser.peek(1) != "end":
        parser.abandon(parser.at, "there can be only one expression: join two conditions with '&&' or '||'")
    if parser.kind != ";" and parser.kind != "end":
        _refuse_name_with_spaces(parser)
        parser.fail("an operator or the end of the expression")
    _refuse_function_as_result(parser, parser.tree)
    if "//" in parser.tokens.text:
        _refuse_floor_division(parser)


def _refuse_name_with_spaces(parser: Parser) -> None:
    words: i64 = 0
    while parser.peek(words - 1) == "name":
        if parser.tokens.texts[parser.token + words - 1] in parser.dialect.hints:
            return
        words += 1
    if words > 1:
        name = parser.tokens.text[parser.previous_at : parser.tokens.ends[parser.token + words - 2]]
        advice = f"a name with spaces goes in backticks, as in {quote(name.replace('`', ''), '`')}"
        parser.abandon(parser.at, f"expected an operator before {quote(parser.text)}; {advice}")


def _refuse_function_as_result(parser: Parser, tree: Tree) -> None:
    open_calls: i64 = 0
    for node in range(tree.size):
        kind = tree.kinds[node]
        if kind == Node.FUNCTION or tree.opens_call(node):
            open_calls += 1
        elif kind == Node.CALL or kind == Node.END_FUNCTION:
            open_calls -= 1
        if kind == Node.END_FUNCTION and not open_calls and not tree.opens_call(node + 2):
            arrow = tree.details[node]
            while tree.kinds[arrow] != Node.BODY:
                arrow += 1
            parser.faults.add(tree.places[arrow], "'=>' makes a function, which is no result; did you mean '>='?")


def _refuse_floor_division(parser: Parser) -> None:
    for at, doubt in floor_divisions(parser.tokens, parser.token):
        if not doubt:
            parser.faults.add(at, FLOOR_DIVISION)
