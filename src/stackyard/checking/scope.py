"""What the checker is told about the names in a text, and what it reports."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import filled
from stackyard.checking.types import ANY, Kind, Type
from stackyard.frontends.minilang.operands import Operands
from stackyard.frontends.minilang.syntax import Tree, Variable
from stackyard.runtime.signatures import Builtin

Binding = Variable | str
"""A local, or the name of a global."""


@final
class Scope:
    def __init__(self, builtins: dict[str, Builtin], lang: str) -> None:
        self.builtins = builtins
        self.is_script = lang == "minilang" or lang == "lox"
        self.is_formula = lang == "formula"  # there, an empty value fits anywhere, so no type includes nil
        self.has_methods = lang != "lox"  # that are built-ins
        self.variables: dict[str, Type] = {}  # the host's
        self.functions: dict[str, Type] = {}  # likewise. In a script these are the same
        self.is_strict = False  # there is a schema, so what can fail is reported as well as what must
        self.looks_inside = True  # at the items of containers, and the results of the text's own functions
        # The rest is what a survey of a script finds.
        self.declared: set[Binding] = set()
        self.reassigned: set[Binding] = set()
        self.members: set[str] = set()  # of its own classes and maps
        self.assigned_fields: set[str] = set()
        self.changes_containers = False
        self.assumed: dict[Binding, Type] = {}  # by an earlier pass, for what is not known where it is used


class Fault:
    """The kinds of Misfit."""

    OPERANDS: Final = 0  # an operator cannot take them together
    OPERAND: Final = 1  # of an operator, an index, a loop or a call
    ARGUMENT: Final = 2
    COUNT: Final = 3  # of arguments
    FIELD: Final = 4  # there is none of that name
    METHOD: Final = 5
    UNEQUAL: Final = 6  # the operands are never equal
    CHOICE: Final = 7  # the operand is a constant that the other can never be
    ITEM: Final = 8  # of an argument, or the result of one that is a function
    MIXED: Final = 9  # values that are to be ordered or added up
    CALLBACK: Final = 10  # a function that takes too many arguments or too few


@final
class Misfit:
    """Of an `operand` of a `node`. `wanted` is what would have fitted."""

    def __init__(self, fault: i64, node: i64, operand: i64, found: Type, wanted: Type) -> None:
        self.fault = fault
        self.node = node
        self.operand = operand
        self.found = found
        self.wanted = wanted


@final
@mypyc_attr(acyclic=True)
class Typing:
    """What the checker has found in one statement."""

    def __init__(self, tree: Tree, operands: Operands, is_strict: bool) -> None:
        self.tree = tree
        self.operands = operands
        self.types = [ANY] * tree.size  # by the last node of each expression
        self.builtins: dict[int, str] = {}  # by its node, the one that each call is of
        self.misfits: list[Misfit] = []
        self.is_strict = is_strict

    def kinds(self) -> vec[i64]:
        """What is never evaluated counts as having any."""
        kinds = filled(self.tree.size, 0)
        for node in range(self.tree.size):
            kinds[node] = self.types[node].kinds or ANY.kinds
        return kinds

    def builtin(self, node: i64) -> str:
        return self.builtins.get(node, "")

    def fits(self, found: Type, kinds: i64) -> bool:
        if not found.kinds & ~kinds:
            return True
        return found.kinds & kinds != 0 and (found.is_vague or not self.is_strict)

    def expect(self, node: i64, operand: i64, kinds: i64) -> Type:
        """The operand's type, less what does not fit. If nothing does it is any, so a mistake is reported once."""
        found = self.types[operand]
        if not self.fits(found, kinds):
            self.report(Fault.OPERAND, node, operand, Type(kinds))
        return found.only(kinds) if found.kinds & kinds else ANY

    def expect_order(self, node: i64, operand: i64, lists: Type) -> None:
        """Lists are ordered by their items."""
        item = lists.item
        while item is not None and item.kinds == Kind.LIST:
            item = item.item
        if (
            item is not None
            and not self.fits(item, item.kinds & -item.kinds & (Kind.ORDERED | Kind.BOOL))
            and not item.is_vague
        ):
            self.misfits.append(Misfit(Fault.MIXED, node, operand, item, item))

    def report(self, fault: i64, node: i64, operand: i64, wanted: Type) -> None:
        self.misfits.append(Misfit(fault, node, operand, self.types[operand], wanted))
