"""The parser's flat tree as nested nodes, which is how the oracle walks it."""

from collections import namedtuple

from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.frontends.minilang.dialects import MINILANG
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.statements import make_parser, parse_statement
from stackyard.frontends.minilang.syntax import Node, Old, Role

Name = namedtuple("Name", "text may_be_missing", defaults=[False])
Literal = namedtuple("Literal", "value")
Collection = namedtuple("Collection", "opening items at")
Unary = namedtuple("Unary", "operator operand at")
Binary = namedtuple("Binary", "operator left right at")
Call = namedtuple("Call", "callee arguments at")
Member = namedtuple("Member", "owner key is_field at is_called if_missing")
Chain = namedtuple("Chain", "owner rest")
Unpack = namedtuple("Unpack", "value opening length statements at")
Default = namedtuple("Default", "name value")
Super = namedtuple("Super", "name")
Choice = namedtuple("Choice", "condition first second")
Assignment = namedtuple("Assignment", "target operator value at")
Function = namedtuple("Function", "name is_initialiser parameters body")
Class = namedtuple("Class", "name base methods")
Command = namedtuple("Command", "keyword value at")
Declaration = namedtuple("Declaration", "name value")
Block = namedtuple("Block", "statements")
Loop = namedtuple("Loop", "condition step body")
ForIn = namedtuple("ForIn", "names iterable body at")
Try = namedtuple("Try", "body error handler")

_NAMES = {kind: name.lower() for name, kind in vars(Node).items() if name.isupper()}
_OPENERS = {"open", "logic", "then", "declare", "block", "function", "class", "loop", "for_in", "try"}
_OPENERS |= {"reopen", "optional", "default", "unpack"}
_CLOSERS = {"call", "range_call", "collection", "join", "define"}
_CLOSERS |= {"end_block", "end_function", "end_class", "end_loop", "end_for_in", "end_default", "end_unpack"}
_IGNORED = {"group", "super", "skip_else", "else", "body", "methods", "add_method", "step", "end_try", "catch"}
_IGNORED |= {"infix", "parameters", "guard", "pair"}
SUBJECT = Name("<subject>")
"""The value before a `?.`, or the one that is being unpacked."""


def parse(text):
    """The script's statements."""
    parser, statements = make_parser(text, MINILANG, Faults(Source("", text)), Watch()), []
    while parse_statement(parser):
        statements += _nest(parser.tree)
    return statements


def _nest(tree):
    done, openers = [], []
    for node, kind in enumerate(map(_NAMES.get, tree.kinds[: tree.size])):
        if kind in _OPENERS:
            openers.append((kind, tree.texts[node], tree.details[node], tree.places[node], len(done)))
            done += [SUBJECT] * (kind == "optional")
        elif kind in _CLOSERS:
            *opener, start = openers.pop()
            parts, done[start:] = done[start:], []
            done.append(_construct(*opener, parts, done))
        elif kind not in _IGNORED:
            done.append(_simple(kind, tree, node, done))
    return done


def _construct(kind, text, detail, at, parts, before):
    match kind:
        case "optional":
            return Chain(before.pop(), *parts)
        case "default":
            return Default(before[-1], *parts)
        case "unpack":
            return Unpack(before.pop(), text, detail, parts, at)
        case "open" | "reopen":
            return Call(before.pop(), parts, at) if text == "(" else Collection(text, parts, at)
        case "logic":
            return Binary(text, before.pop(), *parts, at)
        case "then":
            return Choice(before.pop(), *[*parts, None][:2])
        case "declare":
            return Declaration(text, *parts or [before.pop()])
        case "block":
            return Block(parts)
        case "function":
            parameters = [part for part in parts if type(part) is str]
            return Function(
                text, detail == Role.INITIALISER, parameters, Block([part for part in parts if type(part) is not str])
            )
        case "class":
            base = parts.pop(0) if parts and type(parts[0]) is not Function else None
            return Class(text, base, parts)
        case "loop":
            clauses = dict(parts[:-1])
            return Loop(clauses.get("loop_test", Literal(True)), clauses.get("end_step"), parts[-1])
        case "for_in":
            names = [part for part in parts[0].statements if type(part) is str]
            return ForIn(names, before.pop(), Block(parts[0].statements[len(names) :]), at)
        case "try":
            body, (error, *handler) = parts[0], parts[1].statements
            return Try(body, error, Block(handler))


def _simple(kind, tree, node, before):
    text, detail, at = tree.texts[node], tree.details[node], tree.places[node]
    is_lenient = kind.endswith("_or_nil") or (kind.startswith("assigned_") and detail == Old.VALUE_OR_NIL)
    if_missing = "skip" if node and tree.kinds[node - 1] == Node.GUARD else "nil" if is_lenient else "fail"
    if kind in ("exact", "for_mask"):
        kind, text = "binary", f"{kind} {text}"
    match kind.removeprefix("assigned_").removesuffix("_or_nil"):
        case "name":
            return Name(text, is_lenient)
        case "part":
            return SUBJECT
        case "spread":
            return Binary("...", before.pop(-2), before.pop(), at)
        case "number":
            return Literal(tree.numbers[detail])
        case "string":
            return Literal(text)
        case "keyword":
            return Literal({"nil": None, "true": True, "false": False}[text])
        case "super_field" | "super_method":
            return Super(text)
        case "unary":
            return Unary(text, before.pop(), at)
        case "binary" if tree.kinds[node + 1] == Node.STORE and tree.details[tree.details[node + 1]] == Old.VALUE:
            return Assignment(None, text, before.pop(), at)
        case "binary":
            return Binary(text, before.pop(-2), before.pop(), at)
        case "field" | "method":
            return Member(before.pop(), Literal(text), True, at, kind == "method", if_missing)
        case "index":
            return Member(before.pop(-2), before.pop(), False, at, False, if_missing)
        case "store" if tree.details[detail] == Old.VALUE_OR_NIL:
            _, target, value, _ = before.pop()
            return Assignment(target, "??", value, at)
        case "store":
            target, value = before.pop(-2), before.pop()
            return value._replace(target=target) if tree.details[detail] else Assignment(target, "", value, at)
        case "given" | "parameter":
            return text
        case "loop_test" | "end_step":
            return kind, before.pop()
        case "discard" | "print" | "throw" | "return":
            return Command(kind, before.pop() if detail or kind == "discard" else None, at)
        case "leave_round":
            return Command(text, None, at)
    raise NotImplementedError(kind)
