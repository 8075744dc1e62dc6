"""The syntax tree, laid flat in the order in which it is compiled. Each pass is then one loop, at any depth of source.

An operator comes after its operands: `a + f(b)` is `NAME INFIX NAME OPEN NAME CALL BINARY`. A construct that has
work to do between its parts has a node there too.

    a && b, a ?? b      a LOGIC b JOIN
    a?.b.c              a OPTIONAL GUARD FIELD FIELD JOIN
    [a, ...b, c]        OPEN a COLLECTION b SPREAD REOPEN c COLLECTION SPREAD
    c ? a : b, if       c THEN a SKIP_ELSE ELSE b JOIN
    x = v, x += v       ASSIGNED_NAME [INFIX] v [BINARY] STORE
    var x = v;          DECLARE v DEFINE
    var {x} = v;        v UNPACK PART FIELD DECLARE DEFINE END_UNPACK
    { ... }             BLOCK ... END_BLOCK
    fn (x = v) { ... }  FUNCTION PARAMETERS PARAMETER DEFAULT v END_DEFAULT BODY ... END_FUNCTION
    class A < b { m }   CLASS b METHODS m ADD_METHOD END_CLASS
    while (c) B         LOOP c LOOP_TEST B END_LOOP
    for (i; c; s) B     BLOCK i LOOP c LOOP_TEST STEP s END_STEP B END_LOOP END_BLOCK
    for (x in e) B      e FOR_IN BLOCK GIVEN B END_BLOCK END_FOR_IN
    for (k, v in e) B   e FOR_IN BLOCK PAIR PARAMETER PARAMETER B END_BLOCK END_FOR_IN
    try B catch (e) H   TRY B END_TRY CATCH BLOCK GIVEN H END_BLOCK JOIN
"""

from collections.abc import Callable
from typing import Any, Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import doubled, filled


class Node:
    """The kinds of node. A comment gives its text, if it has one, and after a semicolon its detail."""

    NAME: Final = 0  # a variable's, or `this`
    NUMBER: Final = 1  # ; its index in `numbers`
    STRING: Final = 2  # its value
    KEYWORD: Final = 3  # nil, true or false
    IMPORT: Final = 4  # the path
    SUPER: Final = 5  # stands for `this`; the next node has the member's name and stands for the base class
    SUPER_FIELD: Final = 6
    SUPER_METHOD: Final = 7
    GROUP: Final = 8
    UNARY: Final = 9  # the operator
    BINARY: Final = 10  # the operator; its INFIX
    FIELD: Final = 11  # its name
    METHOD: Final = 12  # the name of a field that is being called
    INDEX: Final = 13
    OPEN: Final = 14  # the bracket or quote before some items; how many there are
    # If its callee is an OPERATION that has an instruction: that, then a space and any operand that is a short decimal
    CALL: Final = 15  # ; the number of arguments, with any receiver
    TAIL_CALL: Final = 16  # the same, of a call whose result is returned
    RANGE_CALL: Final = 17  # the same, of a call of `range` that is looped over
    COLLECTION: Final = 18  # the same as its OPEN

    LOGIC: Final = 19  # the operator; its JOIN
    THEN: Final = 20  # ; its ELSE
    SKIP_ELSE: Final = 21  # ; its JOIN
    ELSE: Final = 22
    JOIN: Final = 23  # ; the node that jumps to it

    ASSIGNED_NAME: Final = 24  # the name; an `Old`
    ASSIGNED_FIELD: Final = 25  # the same
    ASSIGNED_INDEX: Final = 26  # ; the same
    STORE: Final = 27  # ; one of those three

    DECLARE: Final = 28  # the name; 1 for `let`
    DEFINE: Final = 29  # ; its DECLARE
    GIVEN: Final = 30  # the name of a value that is on the stack already
    BLOCK: Final = 31
    END_BLOCK: Final = 32

    FUNCTION: Final = 33  # its name; a `Role`
    PARAMETER: Final = 34  # its name. Unlike a GIVEN, it need not be the top of the stack
    BODY: Final = 35
    END_FUNCTION: Final = 36  # ; its FUNCTION
    CLASS: Final = 37  # its name
    METHODS: Final = 38  # the class's name; 1 if it has a base, which this node stands for
    ADD_METHOD: Final = 39  # its name
    END_CLASS: Final = 40

    DISCARD: Final = 41  # the end of an expression statement
    PRINT: Final = 42
    THROW: Final = 43
    RETURN: Final = 44  # ; 1 if it has a value
    LEAVE_ROUND: Final = 45  # break or continue

    LOOP: Final = 46
    LOOP_TEST: Final = 47
    STEP: Final = 48  # ; its END_STEP
    END_STEP: Final = 49
    END_LOOP: Final = 50
    FOR_IN: Final = 51
    END_FOR_IN: Final = 52
    TRY: Final = 53  # ; its CATCH
    END_TRY: Final = 54  # ; its JOIN
    CATCH: Final = 55

    INFIX: Final = 56  # the operator, where it stands: after the last node of its left operand
    EXACT: Final = 57  # a BINARY that keeps whole numbers exact
    FOR_MASK: Final = 58  # a `*` or a `<<` whose result will be masked; the mask, which is one node
    REOPEN: Final = 59  # as OPEN, for the items that follow a spread
    SPREAD: Final = 60

    OPTIONAL: Final = 61  # a `?.`; its JOIN
    GUARD: Final = 62  # comes before the link that may be missing; its OPTIONAL
    NAME_OR_NIL: Final = 63  # these three stand before a `??`
    FIELD_OR_NIL: Final = 64
    INDEX_OR_NIL: Final = 65

    PARAMETERS: Final = 66  # `=` once one has had a default; how many there are
    DEFAULT: Final = 67  # ; its END_DEFAULT. It follows its PARAMETER
    END_DEFAULT: Final = 68  # ; its DEFAULT
    PAIR: Final = 69
    UNPACK: Final = 70  # the bracket, or `...` for a list with a rest; how many other parts it has
    PART: Final = 71  # stands for the value that is being unpacked
    END_UNPACK: Final = 72

    OPERATION: Final = 73  # the name of an operator or a function of formulas, as the callee of a CALL


class Old:
    """What an assignment wants of the value that it replaces."""

    NOTHING: Final = 0
    VALUE: Final = 1  # as `+=` does
    VALUE_OR_NIL: Final = 2


class Role:
    """Of a function. A method or an initialiser has `this` as its first parameter."""

    FUNCTION: Final = 0
    METHOD: Final = 1
    INITIALISER: Final = 2


@final
@mypyc_attr(acyclic=True)
class Variable:
    """A local variable, and what the resolver learns about it."""

    def __init__(self, name: str, function_depth: i64, constant: bool) -> None:
        self.name = name
        self.function_depth = function_depth
        self.constant = constant
        self.initialised = False
        self.assigned = False
        self.captured = False
        self.captured_early = False  # by its own initialiser, as a recursive function is
        self.may_be_left_out = False  # a variable of an `Expression`, which a row may lack
        self.slot: i64 = 0  # the compiler chooses it

    @property
    def boxed(self) -> bool:
        """Closures copy what they capture, so a variable that changes afterwards has to live in a box."""
        return self.captured and (self.assigned or self.captured_early)


@final
@mypyc_attr(acyclic=True)
class Tree:
    """Of one statement at the top of a script. A node is an index into these arrays; the first `size` are in use."""

    def __init__(self, room: i64 = 16) -> None:
        self.size: i64 = 0
        self.kinds = filled(room, 0)
        self.places = filled(room, 0)  # the source offset where an error's caret stands
        self.details = filled(room, 0)
        self.texts = [""] * room
        self.numbers: list[int | float] = []
        self.has_bit_operator = False  # so far in the script
        # The resolver fills these in.
        self.variables: list[Variable | None] = [None] * room  # that a name stands for, unless it is a global
        self.captures: dict[int, dict[Variable, int]] = {}  # by FUNCTION: the number of each upvalue

    def add(self, kind: i64, at: i64, text: str = "", detail: i64 = 0) -> i64:
        node = self.size
        if node == len(self.kinds):
            self.kinds, self.places, self.details = doubled(self.kinds), doubled(self.places), doubled(self.details)
            self.texts, self.variables = self.texts * 2, self.variables * 2
        self.kinds[node], self.places[node], self.details[node], self.texts[node] = kind, at, detail, text
        self.size += 1
        return node

    def copy(self) -> "Tree":
        """For reading once the parser has moved on."""
        tree, size = Tree(1), self.size
        tree.size, tree.numbers, tree.has_bit_operator = size, self.numbers.copy(), self.has_bit_operator
        tree.kinds, tree.places, tree.details = self.kinds[:size], self.places[:size], self.details[:size]
        tree.texts, tree.variables = self.texts[:size], self.variables[:size]
        return tree

    @property
    def last(self) -> i64:
        return self.size - 1

    def add_landing(self, kind: i64, at: i64, jump: i64) -> None:
        """A node that an earlier one jumps to. Each is the other's detail."""
        landing = self.add(kind, at, "", jump)
        self.details[jump] = landing

    def add_number(self, number: int | float, at: i64) -> None:
        self.numbers.append(number)
        self.add(Node.NUMBER, at, "", len(self.numbers) - 1)

    def left_operand(self, node: i64) -> i64:
        """The last node of it, for a BINARY or a JOIN. For the JOIN of a choice, it is that of the first branch."""
        return self.details[node] - 1

    def right_operand(self, node: i64) -> i64:
        """Likewise, and for a LOGIC too. It is the only operand of a UNARY or a GROUP."""
        return (self.details[node] if self.kinds[node] == Node.LOGIC else node) - 1

    def parameter_of(self, end_default: i64) -> i64:
        return self.details[end_default] - 1

    def argument_count(self, callee: i64) -> i64:
        """Of the call whose callee ends here, without any receiver."""
        return self.details[callee + 1]

    def inside_groups(self, node: i64) -> i64:
        """The last node of the expression that ends here, less its brackets."""
        while node > 0 and self.kinds[node] == Node.GROUP:
            node -= 1
        return node

    def opens_call(self, node: i64) -> bool:
        """If so, the node before it ends the callee."""
        return node < self.size and self.kinds[node] == Node.OPEN and self.texts[node] == "("

    def ends_optional_chain(self, node: i64) -> bool:
        return self.kinds[node] == Node.JOIN and self.kinds[self.details[node]] == Node.OPTIONAL

    def take_back(self, start: i64) -> None:
        """Forget the nodes from `start` on. Each becomes a GROUP, which no pass acts on."""
        for node in range(start, self.size):
            self.kinds[node] = Node.GROUP


Rules = list[Callable[[Any, i64], None] | None]


def rules_of(walker: type, *alike: tuple[int, ...]) -> Rules:
    """By kind of node: for NAME, the class's method `on_name` if it has one. Kinds `alike` share the first's."""
    names = {kind: name for name, kind in vars(Node).items() if name.isupper()}
    names.update({kind: names[kinds[0]] for kinds in alike for kind in kinds})
    return [getattr(walker, f"on_{names[kind].lower()}", None) for kind in range(len(names))]
