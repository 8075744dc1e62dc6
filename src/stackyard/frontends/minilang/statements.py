"""The grammar of statements."""

from typing import Final

from mypy_extensions import i64

from stackyard.base.watch import Watch
from stackyard.frontends.minilang.bindings import is_pattern, name_slot, parameters, pass_pattern, unpack, unpack_slots
from stackyard.frontends.minilang.dialects import STATEMENTS, Dialect, Shape
from stackyard.frontends.minilang.expressions import expression, join, start_else
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.parser import Parser, Rule
from stackyard.frontends.minilang.syntax import Node, Role

_MAP_KEYS: Final = {"string", "number", "name", "true", "false"}
_CONSUMERS: Final = {"print": Node.PRINT, "throw": Node.THROW, "return": Node.RETURN}
_MOST_RANGE_ARGUMENTS: Final = 3


def make_parser(text: str, dialect: Dialect, faults: Faults, watch: Watch) -> Parser:
    return Parser(text, dialect, faults, watch, _function, _arrow)


def parse_statement(parser: Parser) -> bool:
    """Make the tree that of the script's next statement, unless the script has ended."""
    if parser.kind == "end":
        return False
    parser.start_afresh()
    parser.attempt(_statement)
    parser.run()
    return True


def _statement(parser: Parser, _: i64 = 0) -> None:
    if parser.kind in STATEMENTS and (parser.kind != "fn" or _is_declaration(parser)):
        _RULES[parser.kind](parser, 0)
    elif _is_block(parser):
        _block(parser, "a block")
    else:
        _expression_statement(parser)


def _is_block(parser: Parser) -> bool:
    """And not a map."""
    return (
        parser.kind == "{" and parser.peek(1) != "..." and not (parser.peek(1) in _MAP_KEYS and parser.peek(2) == ":")
    )


def _is_declaration(parser: Parser) -> bool:
    if parser.kind == "fn":
        return parser.peek(1) != "(" or not parser.dialect.extended
    return STATEMENTS.get(parser.kind) == Shape.DECLARATION


# ---- Blocks


def _block(parser: Parser, what: str) -> None:
    parser.tree.add(Node.BLOCK, parser.at)
    parser.later(_end_block)
    _braces(parser, what)


def _end_block(parser: Parser, _: i64 = 0) -> None:
    parser.tree.add(Node.END_BLOCK, parser.previous_at)


def _braces(parser: Parser, what: str) -> None:
    parser.nested(_statements, parser.expect("{", f"before {what}"))


def _statements(parser: Parser, opening_at: i64) -> None:
    if parser.kind == "end":
        parser.abandon(opening_at, "this '{' is never closed: expected '}' before the end of the file")
    if not parser.accept("}"):
        parser.later(_statements, opening_at)
        parser.attempt(_statement)


def _body(parser: Parser) -> None:
    """The body of an `if` or a loop, with braces or without."""
    if parser.kind == "{":
        return _block(parser, "the body")
    if _is_declaration(parser):
        parser.faults.add(parser.at, f"a '{parser.text}' declaration cannot be a body by itself: put it in braces")
    parser.tree.add(Node.BLOCK, parser.at)
    parser.later(_end_block)
    parser.nested(_statement)


# ---- Declarations


def _variable(parser: Parser, _: i64 = 0) -> None:
    is_constant = parser.kind == "let"
    parser.advance()
    if is_pattern(parser):
        parser.later(_end_pattern, parser.token)
        pass_pattern(parser)
        parser.expect("=", "and a value to unpack")
        return expression(parser)
    name = parser.name(Node.DECLARE, "a variable name", int(is_constant))
    parser.later(_end_variable, name)
    if parser.accept("="):
        expression(parser)
    elif is_constant:
        parser.fail("'=' and a value, which a 'let' cannot be given later")
    else:
        parser.tree.add(Node.KEYWORD, parser.tree.places[name], "nil")


def _end_variable(parser: Parser, name: i64) -> None:
    parser.expect(";", "after the declaration")
    _define(parser, name)


def _end_pattern(parser: Parser, token: i64) -> None:
    parser.expect(";", "after the declaration")
    unpack(parser, token, parser.tokens.kinds[token - 1] == "let")


def _define(parser: Parser, name: i64) -> None:
    parser.tree.add(Node.DEFINE, parser.tree.places[name], "", name)


def _declare_named(parser: Parser, kind: i64, what: str) -> i64:
    """The start of a function or a class, and of the declaration of its name."""
    parser.advance()
    name = parser.name(Node.DECLARE, what)
    parser.later(_define, name)
    return parser.tree.add(kind, parser.tree.places[name], parser.tree.texts[name])


def _named_function(parser: Parser, _: i64) -> None:
    _function(parser, _declare_named(parser, Node.FUNCTION, "a function name"))


def _function(parser: Parser, function: i64) -> None:
    """The parameters and the body."""
    parser.expect("(", "before the parameters")
    if parser.tree.details[function] != Role.FUNCTION:
        parser.tree.add(Node.PARAMETER, parser.tree.places[function], "this")
    group = parser.tree.add(Node.PARAMETERS, parser.at)
    parser.later(_end_function, function)
    parser.later(_function_body, group)
    parameters(parser, group)


def _function_body(parser: Parser, group: i64) -> None:
    parser.tree.add(Node.BODY, parser.at)
    unpack_slots(parser, group)
    _braces(parser, "the function's body")


def _arrow(parser: Parser, function: i64) -> None:
    group = parser.tree.add(Node.PARAMETERS, parser.at)
    parser.later(_end_function, function)
    parser.later(_arrow_body, group)
    if parser.accept("("):
        parameters(parser, group)
    else:
        parser.take(Node.PARAMETER)


def _arrow_body(parser: Parser, group: i64) -> None:
    at = parser.expect("=>", "after the parameters")
    parser.tree.add(Node.BODY, at)
    unpack_slots(parser, group)
    if not _is_block(parser):
        parser.later(_return_value, at)
        parser.nested(expression)
    elif parser.dialect.is_expression:
        parser.abandon(parser.at, "a function cannot have a block here: write its result, as in 'x => x * 2'")
    else:
        _braces(parser, "the function's body")


def _return_value(parser: Parser, at: i64) -> None:
    parser.tree.add(Node.RETURN, at, "", 1)


def _end_function(parser: Parser, function: i64) -> None:
    parser.tree.add(Node.END_FUNCTION, parser.previous_at, "", function)


def _class(parser: Parser, _: i64) -> None:
    class_ = _declare_named(parser, Node.CLASS, "a class name")
    has_base = parser.accept("<")
    if has_base:
        _base(parser, parser.tree.texts[class_])
    parser.tree.add(Node.METHODS, parser.previous_at, parser.tree.texts[class_], int(has_base))
    parser.expect("{", "before the methods")
    parser.open_braces += 1
    _methods(parser, class_)


def _base(parser: Parser, heir: str) -> None:
    """A name, or in MiniLang a path such as `shapes.Circle`."""
    base = parser.name(Node.NAME, "the name of the base class")
    while parser.dialect.extended and parser.accept("."):
        parser.member(Node.FIELD, "a class name after '.'")
    if base == parser.tree.last and parser.tree.texts[base] == heir:
        parser.faults.add(parser.tree.places[base], "a class cannot inherit from itself")


def _methods(parser: Parser, class_: i64) -> None:
    if parser.accept("}"):
        parser.open_braces -= 1
        parser.tree.add(Node.END_CLASS, parser.tree.places[class_])
        return
    if parser.kind == "fn" and parser.peek(1) == "name":
        parser.faults.add(parser.at, f"a method is written without '{parser.text}'")
        parser.advance()
    method = parser.member(Node.FUNCTION, "a method name or '}'")
    parser.tree.details[method] = Role.INITIALISER if parser.tree.texts[method] == "init" else Role.METHOD
    parser.later(_methods, class_)
    parser.later(_add_method, method)
    _function(parser, method)


def _add_method(parser: Parser, method: i64) -> None:
    parser.tree.add(Node.ADD_METHOD, parser.tree.places[method], parser.tree.texts[method])


def _import(parser: Parser, _: i64) -> None:
    parser.advance()
    if parser.kind != "string":
        parser.fail("the module's path as a plain string")
    path, at = parser.text, parser.advance()
    if parser.kind != "name" or parser.text != "as":
        parser.fail("'as' and a name for the module", belongs_to_previous=True)
    parser.advance()
    name = parser.name(Node.DECLARE, "a name for the module")
    parser.expect(";", "after the import")
    parser.tree.add(Node.IMPORT, at, path)
    _define(parser, name)


# ---- Simple statements


def _command(parser: Parser, _: i64) -> None:
    """A keyword and a value."""
    keyword, at = parser.token, parser.advance()
    if parser.peek(-1) == "return" and (parser.kind == ";" or parser.kind == "}"):
        parser.expect(";", "after 'return'")
        parser.tree.add(Node.RETURN, at)
    else:
        parser.later(_end_command, keyword)
        expression(parser)


def _end_command(parser: Parser, keyword: i64) -> None:
    parser.expect(";", "after the value")
    parser.tree.add(_CONSUMERS[parser.tokens.kinds[keyword]], parser.tokens.starts[keyword], "", 1)


def _leave_round(parser: Parser, _: i64) -> None:
    keyword = parser.kind
    parser.take(Node.LEAVE_ROUND)
    parser.expect(";", f"after '{keyword}'")


def _expression_statement(parser: Parser) -> None:
    parser.later(_discard, parser.at)
    expression(parser)


def _discard(parser: Parser, at: i64) -> None:
    if parser.kind != "end" or not parser.dialect.extended:
        parser.expect(";", "after the expression")
    parser.tree.add(Node.DISCARD, at)


# ---- Branches and loops


def _if(parser: Parser, _: i64) -> None:
    parser.later(_then, parser.advance())
    parser.expect("(", "after 'if'")
    expression(parser)


def _then(parser: Parser, at: i64) -> None:
    parser.expect(")", "after the condition")
    parser.later(_else, parser.tree.add(Node.THEN, at))
    _body(parser)


def _else(parser: Parser, then: i64) -> None:
    start_else(parser, then, parser.previous_at)
    if parser.accept("else"):
        if parser.kind == "if":  # which does not count as nesting
            _if(parser, 0)
        else:
            _body(parser)


def _while(parser: Parser, _: i64) -> None:
    parser.later(_while_body, parser.tree.add(Node.LOOP, parser.advance()))
    parser.expect("(", "after 'while'")
    expression(parser)


def _while_body(parser: Parser, loop: i64) -> None:
    parser.expect(")", "after the condition")
    parser.tree.add(Node.LOOP_TEST, parser.tree.places[loop])
    parser.later(_end_loop, parser.tree.places[loop])
    _body(parser)


def _end_loop(parser: Parser, at: i64) -> None:
    parser.tree.add(Node.END_LOOP, at)


def _for(parser: Parser, _: i64) -> None:
    at = parser.advance()
    parser.expect("(", "after 'for'")
    if (parser.kind == "var" or parser.kind == "let") and _distance_to_in(parser, 1):
        if not is_pattern(parser, 1):
            parser.faults.add(
                parser.at, f"write 'for (x in ...)' without '{parser.kind}': the loop declares its variable"
            )
        parser.advance()
    if distance := _distance_to_in(parser, 0):
        return _for_in(parser, distance)
    parser.tree.add(Node.BLOCK, at)
    parser.later(_end_block)
    parser.later(_for_condition, at)
    if parser.kind == "var" or parser.kind == "let":
        _variable(parser)
    elif not parser.accept(";"):
        _expression_statement(parser)


def _for_condition(parser: Parser, at: i64) -> None:
    parser.later(_end_loop, at)
    parser.later(_for_step, parser.tree.add(Node.LOOP, at))
    if parser.kind != ";":
        expression(parser)


def _for_step(parser: Parser, loop: i64) -> None:
    tree, at = parser.tree, parser.tree.places[loop]
    if tree.size > loop + 1:
        tree.add(Node.LOOP_TEST, at)
    parser.expect(";", "after the loop's condition")
    parser.later(_for_body)
    if parser.kind != ")":
        parser.later(_end_step, tree.add(Node.STEP, at))
        expression(parser)


def _end_step(parser: Parser, step: i64) -> None:
    parser.tree.add_landing(Node.END_STEP, parser.tree.places[step], step)


def _for_body(parser: Parser, _: i64) -> None:
    parser.expect(")", "after the loop's step")
    _body(parser)


def _distance_to_in(parser: Parser, start: i64) -> i64:
    """Past the one or two variables that start there; 0 if this is no such loop."""
    distance = parser.past_brackets(start) if is_pattern(parser, start) else start + 1
    if parser.peek(distance) == ",":
        distance = parser.past_brackets(distance + 1)
    return distance if parser.peek(distance) == "in" else i64(0)


def _for_in(parser: Parser, distance: i64) -> None:
    parser.later(_for_in_body, parser.go_to(parser.token + distance + 1))
    expression(parser)


def _for_in_body(parser: Parser, variables: i64) -> None:
    """The variables are compiled after the value, so this goes back to their token."""
    tree, tokens = parser.tree, parser.tokens
    parser.expect(")", "after the value to loop over")
    body_at, body = parser.at, parser.go_to(variables)
    keyword, is_pair = variables + _distance_to_in(parser, 0), parser.peek(parser.past_brackets(0)) == ","
    if not is_pair and _is_call_of_range(parser, keyword + 1):
        tree.kinds[tree.last] = Node.RANGE_CALL
    tree.add(Node.FOR_IN, tokens.starts[keyword])
    block = tree.add(Node.BLOCK, body_at)
    if is_pair:
        tree.add(Node.PAIR, tokens.starts[keyword])
        name_slot(parser, Node.PARAMETER, block, "a name for the loop's variable")
        parser.advance()
    name_slot(parser, Node.PARAMETER if is_pair else Node.GIVEN, block, "a name for the loop's variable")
    unpack_slots(parser, block)
    parser.go_to(body)
    parser.later(_end_for_in, tokens.starts[keyword])
    _body(parser)


def _is_call_of_range(parser: Parser, first: i64) -> bool:
    """Of the expression that starts at that token and has just ended."""
    tree, tokens = parser.tree, parser.tokens
    is_one_call = tree.kinds[tree.last] == Node.CALL and tree.places[tree.last] == tokens.starts[first + 1]
    is_range = is_one_call and tokens.kinds[first] == "name" and tokens.texts[first] == "range"
    return is_range and 1 <= tree.details[tree.last] <= _MOST_RANGE_ARGUMENTS


def _end_for_in(parser: Parser, at: i64) -> None:
    _end_block(parser)
    parser.tree.add(Node.END_FOR_IN, at)


def _try(parser: Parser, _: i64) -> None:
    parser.later(_catch, parser.take(Node.TRY))
    _block(parser, "the body of 'try'")


def _catch(parser: Parser, try_: i64) -> None:
    tree = parser.tree
    parser.later(join, tree.add(Node.END_TRY, parser.previous_at))
    tree.add_landing(Node.CATCH, parser.expect("catch", "after the body of 'try'"), try_)
    tree.add(Node.BLOCK, parser.expect("(", "after 'catch'"))
    parser.name(Node.GIVEN, "a name for the error")
    parser.expect(")", "after the error's name")
    parser.later(_end_block)
    _braces(parser, "the body of 'catch'")


_RULES: Final[dict[str, Rule]] = {
    "var": _variable,
    "let": _variable,
    "fn": _named_function,
    "class": _class,
    "import": _import,
    "print": _command,
    "throw": _command,
    "return": _command,
    "break": _leave_round,
    "continue": _leave_round,
    "if": _if,
    "while": _while,
    "for": _for,
    "try": _try,
}
