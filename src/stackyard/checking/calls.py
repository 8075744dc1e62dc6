"""Matches the arguments of a call with a signature."""

from typing import final

from mypy_extensions import i64

from stackyard.checking.narrowing import with_facts
from stackyard.checking.scope import Fault, Misfit, Typing
from stackyard.checking.types import ANY, NIL, NOTHING, Kind, Signature, Type, container_of, function_type, union


@final
class Call:
    """A guess is that a method is the built-in of its name. It is good enough for a type, and not for a misfit."""

    def __init__(self, typing: Typing, node: i64, signature: Signature, is_guess: bool) -> None:
        self._typing = typing
        self._node = node
        self._signature = signature
        self._is_guess = is_guess
        self.arguments = typing.operands.arguments(node)
        self._variables: dict[str, Type] = {}
        self._matched: i64 = 0  # arguments so far

    def has_right_count(self) -> bool:
        count, most = len(self.arguments), self._signature.most
        return self._signature.least <= count and (most is None or count <= most)

    def parameters_of_function(self, position: i64) -> list[Type]:
        """What the argument there will be called with, going by the arguments before it."""
        if not self.has_right_count() or (wanted := self._parameter(position).signature) is None:
            return []
        self._match_up_to(position)
        return [self._fill_in(each) for each in wanted.parameters]

    def result(self) -> Type:
        signature = self._signature
        if not self.has_right_count():
            self._report(Fault.COUNT, self._node, ANY, ANY)
            return ANY
        self._match_up_to(len(self.arguments))
        for wanted in signature.parameters[len(self.arguments) :]:
            if wanted.signature is not None:
                self._match(self._variables.get("T", ANY), wanted.signature.result, self.arguments[0], is_item=True)
            elif wanted.variable and signature.most is not None:
                self._variables[wanted.variable] = NIL
        return self._fill_in(signature.result)

    def _parameter(self, position: i64) -> Type:
        """Among several, the first argument of `min` is like the rest."""
        parameters = self._signature.parameters
        if not parameters:
            return ANY
        is_like_the_rest = self._signature.most is None and len(self.arguments) > 1 and parameters[0].alternatives
        return parameters[-1] if is_like_the_rest or position >= len(parameters) else parameters[position]

    def _match_up_to(self, end: i64) -> None:
        while self._matched < end:
            argument = self.arguments[self._matched]
            self._match(self._typing.types[argument], self._parameter(self._matched), argument, is_item=False)
            self._matched += 1

    def _match(self, found: Type, wanted: Type, argument: i64, is_item: bool) -> None:
        """`found` is the argument's type, or that of its items or its result."""
        if wanted is ANY:
            return
        if not self._typing.fits(found, wanted.kinds):
            self._report(Fault.ITEM if is_item else Fault.ARGUMENT, argument, found, wanted)
        found = found.only(wanted.kinds) if found.kinds & wanted.kinds or not found.kinds else ANY
        if wanted.alternatives is not None:
            wanted = wanted.alternatives[0] if found.kinds == wanted.alternatives[0].kinds else wanted.alternatives[-1]
            found = ANY if found.kinds & Kind.LIST and wanted.variable else found
        if wanted.variable:
            self._bind(found, wanted, argument)
        if wanted.item is not None and found.kinds & Kind.CONTAINER:
            self._match(found.item or ANY, wanted.item, argument, is_item=True)
        if wanted.key is not None and found.kinds & Kind.MAP:
            self._match(found.key or ANY, wanted.key, argument, is_item=True)
        if wanted.signature is not None:
            self._match_function(found, wanted.signature, argument)

    def _bind(self, found: Type, wanted: Type, argument: i64) -> None:
        """Amounts, and values that are to be ordered, must all be of one kind."""
        earlier = self._variables.get(wanted.variable, NOTHING)
        both = self._variables[wanted.variable] = union(earlier, found)
        if wanted.variable not in ("A", "O") or not earlier.kinds | found.kinds:
            return
        is_apart = earlier.kinds != 0 and found.kinds != 0 and not earlier.kinds & found.kinds
        if is_apart or not self._typing.fits(both, both.kinds & -both.kinds):
            self._report(Fault.MIXED, argument, both, wanted)
            self._variables[wanted.variable] = ANY
        elif both.kinds == Kind.LIST and not self._is_guess:
            self._typing.expect_order(self._node, argument, both)

    def _match_function(self, found: Type, wanted: Signature, argument: i64) -> None:
        signature = found.signature
        if found.kinds == Kind.NIL:
            return self._match(self._variables.get("T", ANY), wanted.result, self.arguments[0], is_item=True)
        if signature is None:
            return self._match(ANY, wanted.result, argument, is_item=True)
        if signature.least > wanted.least or (signature.most is not None and signature.most < wanted.least):
            self._report(Fault.CALLBACK, argument, found, function_type(wanted))
        elif signature.parameters and wanted.least == 1:  # it is a built-in, or the host's
            self._match(
                self._fill_in(wanted.parameters[0]),
                Type(signature.parameters[0].kinds),
                self.arguments[0],
                is_item=True,
            )
        self._match(_without_variables(signature.result), wanted.result, argument, is_item=True)
        if wanted.result is ANY and signature.proves and "T" in self._variables:
            self._variables["T"] = with_facts(self._variables["T"], signature.proves)

    def _fill_in(self, pattern: Type) -> Type:
        if pattern.variable:
            found = self._variables.get(pattern.variable, ANY)
            if found.kinds == Kind.ANY and pattern.variable in ("T", "U", "O", "K"):
                return ANY
            return found.only(pattern.kinds) if found.kinds else Type(pattern.kinds, True)
        if pattern.alternatives is not None:
            whole = NOTHING
            for each in pattern.alternatives:
                whole = union(whole, self._fill_in(each))
            return whole
        if pattern.item is not None and pattern.record is None and self._variables:
            return container_of(pattern.kinds, self._fill_in(pattern.item), pattern.key and self._fill_in(pattern.key))
        return pattern

    def _report(self, fault: i64, operand: i64, found: Type, wanted: Type) -> None:
        if not self._is_guess:
            self._typing.misfits.append(Misfit(fault, self._node, operand, found, wanted))


def _without_variables(result: Type) -> Type:
    """Of a built-in that is passed as a value."""
    if result.variable or result.alternatives is not None:
        return Type(result.kinds, True)
    return result.bare() if result.item is not None and result.item.variable else result
