"""The syntax tree. `at` is the source offset where an error's caret stands, and `end` that of a node's last token.

Whatever can go on for long without looking nested is a flat list here: operators, calls, `else if` and `?:`.
"""

from typing import NamedTuple


class Variable:
    """A local variable, and what the resolver learns about it."""

    __slots__ = ("assigned", "captured", "captured_early", "constant", "function_depth", "initialised", "name")

    def __init__(self, name: str, function_depth: int, constant: bool) -> None:
        self.name = name
        self.function_depth = function_depth
        self.constant = constant
        self.initialised = self.assigned = self.captured = False
        self.captured_early = False  # by its own initialiser, as a recursive function is

    @property
    def boxed(self) -> bool:
        """Closures copy what they capture, so a variable that changes afterwards has to live in a box."""
        return self.captured and (self.assigned or self.captured_early)


class Name:
    """A use or a declaration of a variable, `this` or `super`. The resolver sets `variable`, unless it is a global."""

    __slots__ = ("at", "text", "variable")

    def __init__(self, text: str, at: int) -> None:
        self.text = text
        self.at = at
        self.variable: Variable | None = None


class Literal(NamedTuple):
    value: bool | float | str | None
    at: int


class Collection(NamedTuple):
    kind: str  # "list", "map" (keys and values by turns) or "interpolation"
    items: "list[Expression]"
    at: int


class Group(NamedTuple):
    inner: "Expression"


class Unary(NamedTuple):
    operator: str
    operand: "Expression"
    at: int


class Binary(NamedTuple):
    operator: str
    right: "Expression"
    at: int


class Call(NamedTuple):
    arguments: "list[Expression]"
    at: int


class Field(NamedTuple):
    name: str
    at: int


class Index(NamedTuple):
    key: "Expression"
    at: int


Link = Binary | Call | Field | Index


class Chain(NamedTuple):
    """A value and what is done to it, left to right: `a.b(c) * 2 + d` is `a`, then `.b`, `(c)`, `* 2` and `+ d`."""

    first: "Expression"
    links: list[Link]


class Super(NamedTuple):
    this: Name
    base: Name
    method: Field


class Conditional(NamedTuple):
    arms: "list[tuple[Expression, Expression, int]]"  # the condition, the value, and the offset of the `?`
    otherwise: "Expression"


class Assignment(NamedTuple):
    target: Name | Chain  # a chain ends in a field or an index
    operator: str  # "+" for `+=`, and empty for `=`
    value: "Expression"
    at: int


class Function(NamedTuple):
    name: str
    kind: str  # "function", "method" or "initialiser"; the last two have `this` as their first parameter
    parameters: list[Name]
    body: "Block"
    captures: dict[Variable, int]  # the resolver numbers the upvalues here
    at: int


class Class(NamedTuple):
    """This and `Import` occur only as the value of a declaration."""

    name: str
    base: "Expression | None"
    super: Name  # the hidden variable that holds the base
    methods: list[Function]
    at: int


class Import(NamedTuple):
    path: str
    at: int


Expression = (
    Name | Literal | Collection | Group | Unary | Chain | Super | Conditional | Assignment | Function | Class | Import
)


class Command(NamedTuple):
    """A statement that is a keyword and perhaps a value. An expression statement has an empty keyword."""

    keyword: str  # "print", "throw", "return", "break" or "continue"
    value: Expression | None
    at: int


class Declaration(NamedTuple):
    name: Name
    value: Expression
    constant: bool = False


class Block(NamedTuple):
    statements: "list[Statement]"
    end: int


class If(NamedTuple):
    arms: list[tuple[Expression, Block, int]]  # the condition, the body, and the offset of the `if`
    otherwise: Block | None


class Loop(NamedTuple):
    """A `while`, or a three-part `for`, which stands in a block after its initialiser."""

    condition: Expression | None
    step: Expression | None
    body: Block
    at: int


class ForIn(NamedTuple):
    item: Name
    iterable: Expression
    body: Block
    at: int


class Try(NamedTuple):
    body: Block
    error: Name
    handler: Block
    at: int


Statement = Command | Declaration | Block | If | Loop | ForIn | Try
