"""Compiles statements and functions, with the plain lowerings. A statement leaves nothing but its variable."""

from collections.abc import Iterable

from stackyard.bytecode.builder import Label
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.frontends.minilang import limits, syntax
from stackyard.frontends.minilang.emitter import Job
from stackyard.frontends.minilang.expression_compiler import ExpressionCompiler, is_call
from stackyard.frontends.minilang.syntax import Block, Expression, Name, Statement, Variable
from stackyard.frontends.minilang.trampoline import Step

_CONSUMERS = {"": Op.POP, "print": Op.PRINT, "throw": Op.THROW}
_SLOTS_OF_ITERATION = Op.ITERATE.pushes

_Exit = tuple[Opcode, Label]
_Loop = tuple[int, int, dict[str, _Exit]]
"""The depth and the number of open `try`s at a loop's body, and the jumps that `break` and `continue` end with."""


class Compiler(ExpressionCompiler):
    def __init__(self, name: str, job: Job, captures: dict[Variable, int]) -> None:
        super().__init__(name, job, captures)
        self._loops: list[_Loop] = []
        self._tries: list[int] = []  # the depth at each open TRY
        self._result: Name | None = None  # `this`, in an initialiser

    def script(self, statements: Iterable[Statement], end: int) -> Step[Chunk]:
        held: list[Statement] = []  # until it is known whether it is the last, which gives the script's value
        for statement in statements:
            yield from self._statements(held)
            held = [statement]
        match held:
            case [syntax.Command("", value, at)] if value:
                yield self.expression(value)
                self.emit(Op.RETURN, at=at)
            case _:
                yield from self._statements(held)
                self._return_nothing(end)
        return self.finish()

    def closure(self, node: syntax.Function) -> Step[None]:
        chunk = yield Compiler(node.name, self.job, node.captures)._function(node)
        for variable in node.captures:
            self.fetch(variable, node.at)
        self.emit(Op.CLOSURE, self.constant(chunk), len(node.captures), at=node.at)

    def _function(self, node: syntax.Function) -> Step[Chunk]:
        if node.kind == "initialiser":
            self._result = node.parameters[0]
        self.receive(node.parameters)
        yield from self._statements(node.body.statements)
        self._return_nothing(node.body.end)
        self.vacate(1)
        upvalues = tuple(variable.name for variable in node.captures)
        return self.finish()._replace(arity=len(node.parameters), is_method=node.kind != "function", upvalues=upvalues)

    def _statements(self, nodes: list[Statement]) -> Step[None]:
        for node in nodes:
            match node:
                case syntax.Command():
                    yield from self._command(node)
                case syntax.Declaration():
                    yield from self._declaration(node)
                case syntax.If():
                    yield from self._if(node)
                case syntax.Block():
                    yield self._block(node)
                case syntax.Loop():
                    yield from self._loop(node)
                case syntax.ForIn():
                    yield from self._for_in(node)
                case syntax.Try():
                    yield from self._try(node)

    def _block(self, node: Block, given: Name | None = None) -> Step[None]:
        """`given` names a value that is already on the stack, and is dropped with the block's own variables."""
        depth = self.depth
        if given:
            self.define(given)
        yield from self._statements(node.statements)
        self.close_scope(depth, node.end)

    def _declaration(self, node: syntax.Declaration) -> Step[None]:
        name = node.name
        if name.variable and name.variable.captured_early:
            self.emit(Op.NIL, at=name.at)
            self.define(name)
            yield self.expression(node.value)
            self.store(name)
            self.emit(Op.POP, at=name.at)
        else:
            yield self.expression(node.value)
            self.define(name, node.constant)

    def _command(self, node: syntax.Command) -> Step[None]:
        if node.keyword in ("break", "continue"):
            self._leave_round(node.keyword, node.at)
        elif node.value is None:
            self._return_nothing(node.at)
        elif node.keyword == "return":
            tail = not self._tries
            yield self.expression(node.value, tail)
            if not (tail and is_call(node.value)):
                self.emit(Op.RETURN, at=node.at)
        else:
            yield self.expression(node.value)
            self.emit(_CONSUMERS[node.keyword], at=node.at)

    def _return_nothing(self, at: int) -> None:
        if self._result and self._result.variable:
            self.fetch(self._result.variable, at)
        else:
            self.emit(Op.NIL, at=at)
        self.emit(Op.RETURN, at=at)

    def _if(self, node: syntax.If) -> Step[None]:
        end = Label()
        for condition, body, at in node.arms:
            otherwise = Label()
            yield self.expression(condition)
            self.skip_unless(otherwise, at)
            yield self._block(body)
            self.jump(Op.JUMP, end, at=body.end)
            self.place(otherwise)
            self.emit(Op.POP, at=at)
        if node.otherwise:
            yield self._block(node.otherwise)
        self.place(end)

    def _loop(self, node: syntax.Loop) -> Step[None]:
        start, step, finished, end, at = self.here(), Label(), Label(), Label(), node.at
        if node.condition:
            yield self.expression(node.condition)
            self.skip_unless(finished, at)
        yield from self._loop_body(node.body, None, end, (Op.JUMP, step) if node.step else (Op.LOOP, start))
        if node.step:
            self.place(step)
            yield self.expression(node.step)
            self.emit(Op.POP, at=at)
        self.jump(Op.LOOP, start, at=at)
        if node.condition:
            self.place(finished)
            self.emit(Op.POP, at=at)
        self.place(end)

    def _for_in(self, node: syntax.ForIn) -> Step[None]:
        start, finished, depth, at = Label(), Label(), self.depth, node.at
        yield from self._iterable(node.iterable, start)
        self.emit(Op.ITERATE, at=at)
        self.depth += _SLOTS_OF_ITERATION
        self.place(start)
        self.jump(Op.FOR_NEXT, finished, at=at)
        yield from self._loop_body(node.body, node.item, finished, (Op.LOOP, start))
        self.jump(Op.LOOP, start, at=at)
        self.place(finished)
        self.close_scope(depth, at)

    def _iterable(self, node: Expression, start: Label) -> Step[None]:
        match node:
            case syntax.Chain(Name(text="range") as callee, [syntax.Call(arguments, at)]) if 1 <= len(arguments) <= 3:
                # A script may shadow `range`, so the ordinary call stays behind the short cut.
                yield from self.expressions([callee, *arguments])
                self.jump(Op.RANGE, start, operands=(len(arguments),), at=at)
                self.emit(Op.CALL, len(arguments), at=at)
            case _:
                yield self.expression(node)

    def _loop_body(self, body: Block, item: Name | None, end: Label, again: _Exit) -> Step[None]:
        self._loops.append((self.depth, len(self._tries), {"break": (Op.JUMP, end), "continue": again}))
        yield self._block(body, item)
        self._loops.pop()

    def _leave_round(self, keyword: str, at: int) -> None:
        loop_depth, outer_tries, exits = self._loops[-1]
        self.job.unwound += self.depth - loop_depth + len(self._tries) - outer_tries
        if self.job.unwound > limits.UNWINDING:
            message = f"'break' and 'continue' leave too many variables: the limit is {limits.UNWINDING:,} in a script"
            raise self.job.source.error(at, message)
        depth = self.depth
        for try_depth in reversed(self._tries[outer_tries:]):
            self.pop(depth - try_depth, at)
            self.emit(Op.END_TRY, at=at)
            depth = try_depth
        self.pop(depth - loop_depth, at)
        self.jump(*exits[keyword], at=at)

    def _try(self, node: syntax.Try) -> Step[None]:
        catch, end = Label(), Label()
        self.jump(Op.TRY, catch, at=node.at)
        self._tries.append(self.depth)
        yield self._block(node.body)
        self._tries.pop()
        self.emit(Op.END_TRY, at=node.body.end)
        self.jump(Op.JUMP, end, at=node.body.end)
        self.place(catch)
        yield self._block(node.handler, node.error)
        self.place(end)
