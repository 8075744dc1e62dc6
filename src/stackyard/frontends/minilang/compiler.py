"""Compiles the tree with the plain lowerings. An expression leaves one value, and a statement only its variable."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import filled
from stackyard.base.source import Source
from stackyard.base.vectors import vec
from stackyard.base.watch import Watch
from stackyard.bytecode.builder import ChunkBuilder
from stackyard.bytecode.chunk import SCRIPT_NAME, Chunk
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.frontends.minilang import limits
from stackyard.frontends.minilang.emitter import NO_NODE, Emitter, Loop
from stackyard.frontends.minilang.syntax import Node, Old, Role, Tree, Variable, rules_of

_BINARY: Final = {
    "+": Op.ADD,
    "-": Op.SUBTRACT,
    "*": Op.MULTIPLY,
    "/": Op.DIVIDE,
    "%": Op.MODULO,
    "==": Op.EQUAL,
    "!=": Op.NOT_EQUAL,
    "<": Op.LESS,
    "<=": Op.LESS_EQUAL,
    ">": Op.GREATER,
    ">=": Op.GREATER_EQUAL,
    "in": Op.IN,
    "**": Op.POWER,
    "&": Op.BIT_AND,
    "|": Op.BIT_OR,
    "^": Op.BIT_XOR,
    "<<": Op.SHIFT_LEFT,
    ">>": Op.SHIFT_RIGHT,
}
_EXACT: Final = {"+": Op.ADD_EXACTLY, "-": Op.SUBTRACT_EXACTLY, "*": Op.MULTIPLY_EXACTLY}
_OF_FORMULAS: Final = {
    "+": Op.SQL_ADD,
    "-": Op.SQL_SUBTRACT,
    "*": Op.SQL_MULTIPLY,
    "/": Op.SQL_DIVIDE,
    "=": Op.SQL_EQUAL,
    "<>": Op.SQL_NOT_EQUAL,
    "<": Op.SQL_LESS,
    "<=": Op.SQL_LESS_EQUAL,
    ">": Op.SQL_GREATER,
    ">=": Op.SQL_GREATER_EQUAL,
}
_UNARY: Final = {"-": Op.NEGATE, "!": Op.NOT, "~": Op.BIT_NOT}
_KEYWORD_VALUES: Final = {"nil": Op.NIL, "true": Op.TRUE, "false": Op.FALSE}
_COLLECTIONS: Final = {"[": Op.LIST, "{": Op.MAP, '"': Op.INTERPOLATE}
_DECISIVE: Final = {"AND": Op.FALSE, "OR": Op.TRUE}
_NO_LABEL: Final = -1


def has_instruction(operation: str) -> bool:
    """Of a formula's operator or function."""
    return operation in _OF_FORMULAS


@final
@mypyc_attr(acyclic=True)
class Compiler:
    """The method `on_name` compiles each NAME, and so on."""

    def __init__(self, tree: Tree, source: Source, short_circuit: str, watch: Watch) -> None:
        self._tree = tree
        self._source = source
        self._short_circuit = short_circuit
        self._watch = watch
        self._function = Emitter(ChunkBuilder(SCRIPT_NAME, source, watch), {})
        self._outer_functions: list[Emitter] = []
        self._labels = vec[i64]()  # of the nodes that are jumped to
        self._has_value = False
        self._next: i64 = 0
        self._unwound: i64 = 0  # towards limits.UNWINDING

    def statement(self, is_last: bool) -> None:
        """If the last statement is an expression, the script returns its value."""
        tree = self._tree
        if is_last and tree.kinds[tree.last] == Node.DISCARD:
            tree.kinds[tree.last], tree.details[tree.last], self._has_value = Node.RETURN, 1, True
        self.start_statement()
        self.compile_until(tree.size)

    def start_statement(self) -> None:
        self._next, self._labels = 0, filled(self._tree.size, _NO_LABEL)

    def go_to(self, node: i64) -> None:
        self._next = node

    def compile_until(self, stop: i64) -> None:
        tree = self._tree
        while self._next < stop:
            node = self._next
            self._next += 1
            kind = tree.kinds[node]
            if kind == Node.NAME:  # the commonest are called directly, since a call through the table is Python's
                self.on_name(node)
            elif kind == Node.NUMBER:
                self.on_number(node)
            elif kind == Node.STRING:
                self.on_string(node)
            elif kind == Node.BINARY:
                self.on_binary(node)
            elif kind == Node.FIELD:
                self.on_field(node)
            elif kind == Node.LOGIC:
                self.on_logic(node)
            elif kind == Node.JOIN:
                self.on_join(node)
            elif (rule := _RULES[kind]) is not None:
                rule(self, node)

    @property
    def function(self) -> Emitter:
        """The one that is being compiled."""
        return self._function

    def finish(self) -> Chunk:
        if not self._has_value:
            self._function.return_nothing(max(0, len((self._source.text or "").rstrip()) - 1))
        return self._function.code.finish()

    def _emit(self, op: Opcode, node: i64, operand: i64 = 0) -> None:
        self._function.code.emit(op, self._tree.places[node], operand)

    def _emit_named(self, op: Opcode, node: i64) -> None:
        self._function.emit_named(op, self._tree.texts[node], self._tree.places[node])

    def _label(self, node: i64) -> i64:
        if self._labels[node] == _NO_LABEL:
            self._labels[node] = self._function.code.label()
        return self._labels[node]

    def _jump(self, op: Opcode, node: i64) -> None:
        """To the node's detail."""
        self._emit(op, node, self._label(self._tree.details[node]))

    def _place(self, node: i64) -> None:
        self._function.code.place(self._label(node))

    def _variable(self, node: i64) -> Variable:
        variable = self._tree.variables[node]
        assert variable is not None
        return variable

    # ---- Operands and operators

    def on_name(self, node: i64) -> None:
        self._function.load(self._tree.variables[node], self._tree.texts[node], self._tree.places[node])

    def on_number(self, node: i64) -> None:
        self._emit(Op.CONSTANT, node, self._function.code.constant(self._tree.numbers[self._tree.details[node]]))

    def on_string(self, node: i64) -> None:
        self._emit_named(Op.CONSTANT, node)

    def on_keyword(self, node: i64) -> None:
        self._emit(_KEYWORD_VALUES[self._tree.texts[node]], node)

    def on_import(self, node: i64) -> None:
        self._emit_named(Op.IMPORT, node)

    def on_super(self, node: i64) -> None:
        self.on_name(node)
        self._function.load(self._variable(node + 1), "super", self._tree.places[node])

    def on_super_field(self, node: i64) -> None:
        self._emit_named(Op.GET_SUPER, node)

    def on_super_method(self, node: i64) -> None:
        self._emit_named(Op.GET_SUPER_METHOD, node)

    def on_unary(self, node: i64) -> None:
        self._emit(_UNARY[self._tree.texts[node]], node)

    def on_binary(self, node: i64) -> None:
        self._emit(_BINARY[self._tree.texts[node]], node)

    def on_exact(self, node: i64) -> None:
        self._emit(_EXACT[self._tree.texts[node]], node)

    def on_for_mask(self, node: i64) -> None:
        if self._tree.kinds[mask := self._tree.details[node]] == Node.NAME:
            self.on_name(mask)
        else:
            self.on_number(mask)
        self._emit(Op.MULTIPLY_FOR_MASK if self._tree.texts[node] == "*" else Op.SHIFT_FOR_MASK, node)

    def on_field(self, node: i64) -> None:
        self._emit_named(Op.GET_FIELD, node)

    def on_method(self, node: i64) -> None:
        self._emit_named(Op.GET_METHOD, node)

    def on_index(self, node: i64) -> None:
        self._emit(Op.GET_INDEX, node)

    def on_collection(self, node: i64) -> None:
        self._emit(_COLLECTIONS[self._tree.texts[node]], node, self._tree.details[node])

    def on_spread(self, node: i64) -> None:
        self._emit(Op.SPREAD, node)

    # ---- What may be missing

    def on_optional(self, node: i64) -> None:
        self._jump(Op.JUMP_IF_NIL, node)

    def on_guard(self, node: i64) -> None:
        kind, end = self._tree.kinds[node + 1], self._label(self._tree.details[self._tree.details[node]])
        if kind == Node.INDEX:
            self._emit(Op.JUMP_IF_NO_ITEM, node + 1, end)
        else:
            self._jump_if_missing(Op.JUMP_IF_NO_METHOD if kind == Node.METHOD else Op.JUMP_IF_NO_FIELD, node + 1, end)

    def _jump_if_missing(self, op: Opcode, node: i64, label: i64) -> None:
        code = self._function.code
        code.emit(op, self._tree.places[node], code.constant(self._tree.texts[node]), label)

    def on_name_or_nil(self, node: i64) -> None:
        variable = self._tree.variables[node]
        if variable is None:
            self._jump_if_missing(Op.JUMP_IF_NO_GLOBAL, node, self._label(node))
        if variable is not None and variable.may_be_left_out:
            self._function.fetch(variable, self._tree.places[node])
            self._emit(Op.DUP, node)
            self._emit(Op.POP_JUMP_IF_GIVEN, node, self._label(node))
            self._emit(Op.POP, node)
            self._emit(Op.NIL, node)
        else:
            self.on_name(node)
        self._place(node)

    def on_field_or_nil(self, node: i64) -> None:
        self._jump_if_missing(Op.JUMP_IF_NO_FIELD, node, self._label(node))
        self.on_field(node)
        self._place(node)

    def on_index_or_nil(self, node: i64) -> None:
        self._emit(Op.JUMP_IF_NO_ITEM, node, self._label(node))
        self.on_index(node)
        self._place(node)

    # ---- Calls

    def on_call(self, node: i64) -> None:
        if self._tree.texts[node]:
            self._apply_operator(node)
        else:
            self._emit(Op.CALL, node, self._tree.details[node])

    def on_operation(self, node: i64) -> None:
        """If it has no instruction, its name is the first argument, which its CALL counts as it would a receiver."""
        if not has_instruction(self._tree.texts[node]):
            self._function.emit_named(Op.GET_GLOBAL, "_formula", self._tree.places[node])
            self.on_string(node)

    def _apply_operator(self, call: i64) -> None:
        operator, _, decimal = self._tree.texts[call].partition(" ")
        if decimal:
            self._emit(Op.CONSTANT, call, self._function.code.constant(float(decimal)))
            self._emit(Op.APPROXIMATE, call)
        self._emit(_OF_FORMULAS[operator], call)

    def on_tail_call(self, node: i64) -> None:
        self._emit(Op.CALL if self._function.tries.size else Op.TAIL_CALL, node, self._tree.details[node])

    def on_range_call(self, node: i64) -> None:
        """A script may shadow `range`, so the ordinary call stays behind the short cut to the FOR_IN."""
        self._function.code.emit(Op.RANGE, self._tree.places[node], self._tree.details[node], self._label(node + 1))
        self.on_call(node)

    def _follows_tail_call(self, node: i64) -> bool:
        """If so, nothing gets here."""
        return self._tree.kinds[self._tree.inside_groups(node - 1)] == Node.TAIL_CALL and not self._function.tries.size

    # ---- Choices

    def on_logic(self, node: i64) -> None:
        is_and = self._tree.texts[node] == "&&"
        if self._tree.texts[node] in ("AND", "OR"):
            return self._start_three_valued(node)
        if self._tree.texts[node] == "??":
            self._jump(Op.JUMP_IF_NOT_NIL, node)
        elif self._short_circuit == "dup":
            self._emit(Op.DUP, node)
            self._jump(Op.POP_JUMP_IF_FALSE if is_and else Op.POP_JUMP_IF_TRUE, node)
        elif is_and:
            self._jump(Op.JUMP_IF_FALSE, node)
        else:
            self._emit(Op.JUMP_IF_FALSE, node, self._label(node))
            self._jump(Op.JUMP, node)
            self._place(node)
        self._emit(Op.POP, node)

    def on_then(self, node: i64) -> None:
        self._jump(Op.JUMP_IF_FALSE, node)
        self._emit(Op.POP, node)

    def on_skip_else(self, node: i64) -> None:
        if not self._follows_tail_call(node):
            self._jump(Op.JUMP, node)

    def on_else(self, node: i64) -> None:
        self._place(node)
        self._emit(Op.POP, node)

    def on_join(self, node: i64) -> None:
        if self._tree.texts[self._tree.details[node]] in ("AND", "OR"):
            self._finish_three_valued(node)
        self._place(node)

    def _start_three_valued(self, logic: i64) -> None:
        """A formula's AND and OR take true, false or nil. The left side stays, and is the result if it decides."""
        self._emit(Op.DUP, logic)
        self._emit(_DECISIVE[self._tree.texts[logic]], logic)
        self._emit(Op.EQUAL, logic)
        self._jump(Op.POP_JUMP_IF_TRUE, logic)

    def _finish_three_valued(self, join: i64) -> None:
        """It is the result too if the right side neither decides nor is nil."""
        logic = self._tree.details[join]
        decisive = _DECISIVE[self._tree.texts[logic]]
        self._emit(Op.JUMP_IF_NIL, join, self._label(logic))
        self._jump(Op.POP_JUMP_IF_TRUE if decisive is Op.FALSE else Op.POP_JUMP_IF_FALSE, logic)
        self._emit(Op.POP, join)
        self._emit(decisive, join)
        self._jump(Op.JUMP, logic)
        self._place(logic)
        self._function.pop(2, self._tree.places[join])
        self._emit(Op.NIL, join)

    # ---- Assignments

    def on_assigned_name(self, node: i64) -> None:
        if self._tree.details[node] == Old.VALUE_OR_NIL and self._tree.variables[node] is None:
            self._emit_named(Op.ENSURE_GLOBAL, node)
        if self._tree.details[node] != Old.NOTHING:
            self.on_name(node)

    def on_assigned_field(self, node: i64) -> None:
        if self._tree.details[node] != Old.NOTHING:
            self._emit(Op.DUP, node)
        if self._tree.details[node] == Old.VALUE:
            self.on_field(node)
        elif self._tree.details[node] == Old.VALUE_OR_NIL:
            self.on_field_or_nil(node)

    def on_assigned_index(self, node: i64) -> None:
        if self._tree.details[node] != Old.NOTHING:
            self._emit(Op.DUP2, node)
        if self._tree.details[node] == Old.VALUE:
            self.on_index(node)
        elif self._tree.details[node] == Old.VALUE_OR_NIL:
            self.on_index_or_nil(node)

    def on_store(self, node: i64) -> None:
        tree, target = self._tree, self._tree.details[node]
        if tree.kinds[target] == Node.ASSIGNED_FIELD:
            self._emit_named(Op.SET_FIELD, target)
        elif tree.kinds[target] == Node.ASSIGNED_INDEX:
            self._emit(Op.SET_INDEX, target)
        else:
            self._function.store(tree.variables[target], tree.texts[target], tree.places[target])

    # ---- Declarations and blocks

    def on_declare(self, node: i64) -> None:
        if (variable := self._tree.variables[node]) is not None and variable.captured_early:
            self._emit(Op.NIL, node)
            self.on_given(node)

    def on_define(self, node: i64) -> None:
        name = self._tree.details[node]
        if (variable := self._tree.variables[name]) is None:
            self._emit_named(Op.DEFINE_LET if self._tree.details[name] else Op.DEFINE_GLOBAL, name)
        elif variable.captured_early:
            self.on_store(node)
            self._emit(Op.POP, name)
        else:
            self.on_given(name)

    def on_given(self, node: i64) -> None:
        self._function.define(self._variable(node), self._tree.places[node])

    def on_unpack(self, node: i64) -> None:
        """The value stays where it is, in a slot with no name."""
        if (opener := self._tree.texts[node]) != "{":
            self._emit(Op.EXPECT_ITEMS if opener == "[" else Op.EXPECT_AT_LEAST, node, self._tree.details[node])
        self.on_block(node)
        self._function.depth += 1

    def on_part(self, node: i64) -> None:
        self._emit(Op.GET_LOCAL, node, self._function.blocks.top())

    def on_end_unpack(self, node: i64) -> None:
        if (slot := self._function.blocks.pop()) == self._function.depth - 1:  # no variable has come above it
            self._function.close_scope(slot, self._tree.places[node])

    def on_block(self, node: i64) -> None:
        self._function.blocks.push(self._function.depth)

    def on_end_block(self, node: i64) -> None:
        self._function.close_scope(self._function.blocks.pop(), self._tree.places[node])

    # ---- Functions and classes

    def on_function(self, node: i64) -> None:
        self._outer_functions.append(self._function)
        code = ChunkBuilder(self._tree.texts[node], self._source, self._watch)
        self._function = Emitter(code, self._tree.captures[node])
        if self._tree.details[node] == Role.INITIALISER:
            self._function.result = self._variable(node + 1)

    def on_parameter(self, node: i64) -> None:
        self._function.occupy(self._variable(node))
        if self._variable(node).boxed:
            self._function.box_in_place(self._variable(node), self._tree.places[node])

    def on_default(self, node: i64) -> None:
        self._function.optional += 1
        self.on_name(node - 1)
        self._jump(Op.POP_JUMP_IF_GIVEN, node)

    def on_end_default(self, node: i64) -> None:
        self._function.store(self._variable(self._tree.parameter_of(node)), "", self._tree.places[node])
        self._emit(Op.POP, node)
        self._place(node)

    def on_body(self, node: i64) -> None:
        self._function.arity = self._function.depth - 1

    def on_end_function(self, node: i64) -> None:
        tree, function = self._tree, self._tree.details[node]
        captures, at = tree.captures[function], tree.places[function]
        self._function.return_nothing(tree.places[node])
        self._function.vacate(1)
        chunk = self._function.code.finish()
        chunk.arity, chunk.optional = self._function.arity, self._function.optional
        chunk.is_method = tree.details[function] != Role.FUNCTION
        chunk.upvalues = tuple([variable.name for variable in captures])
        outer = self._function = self._outer_functions.pop()
        for variable in captures:
            outer.fetch(variable, at)
        outer.code.emit(Op.CLOSURE, at, outer.code.constant(chunk), len(captures))

    def on_class(self, node: i64) -> None:
        self.on_block(node)
        self._emit_named(Op.CLASS, node)

    def on_methods(self, node: i64) -> None:
        if self._variable(node).captured:
            # The base stays in a slot for the methods to capture, so they are added to a copy of the class above it.
            self._function.depth += 1
            self._function.occupy(self._variable(node))
            self._emit(Op.DUP2, node)
        if self._tree.details[node]:
            self._emit(Op.INHERIT, node)

    def on_add_method(self, node: i64) -> None:
        self._emit_named(Op.METHOD, node)

    def on_end_class(self, node: i64) -> None:
        self.on_end_block(node)  # the copy and the base, if there were any

    # ---- Simple statements

    def on_discard(self, node: i64) -> None:
        self._emit(Op.POP, node)

    def on_print(self, node: i64) -> None:
        self._emit(Op.PRINT, node)

    def on_throw(self, node: i64) -> None:
        self._emit(Op.THROW, node)

    def on_return(self, node: i64) -> None:
        if not self._tree.details[node]:
            self._function.return_nothing(self._tree.places[node])
        elif not self._follows_tail_call(node):
            self._emit(Op.RETURN, node)

    def on_try(self, node: i64) -> None:
        self._jump(Op.TRY, node)
        self._function.tries.push(self._function.depth)

    def on_end_try(self, node: i64) -> None:
        self._function.tries.pop()
        self._emit(Op.END_TRY, node)
        self._jump(Op.JUMP, node)

    def on_catch(self, node: i64) -> None:
        self._place(node)

    # ---- Loops

    def on_loop(self, node: i64) -> None:
        function = self._function
        self._place(node)
        function.loops.append(Loop(function.depth, function.tries.size, self._label(node), function.code.label()))

    def on_loop_test(self, node: i64) -> None:
        self._function.loops[-1].test = node
        self._emit(Op.JUMP_IF_FALSE, node, self._label(node))
        self._emit(Op.POP, node)

    def on_step(self, node: i64) -> None:
        """The step is written before the body and runs after it, so it is passed over for now."""
        self._function.loops[-1].step = node
        self._next = self._tree.details[node] + 1

    def on_end_loop(self, node: i64) -> None:
        loop = self._function.loops[-1]
        if loop.step == NO_NODE:
            self._close_loop(node)
        else:
            self._place(loop.step)
            loop.last, self._next = node, loop.step + 1

    def on_end_step(self, node: i64) -> None:
        self._emit(Op.POP, node)
        self._next = self._function.loops[-1].last + 1
        self._close_loop(node)

    def _close_loop(self, node: i64) -> None:
        loop = self._function.loops.pop()
        self._emit(Op.LOOP, node, loop.start)
        if loop.test != NO_NODE:
            self._place(loop.test)
            self._emit(Op.POP, node)
        self._function.code.place(loop.end)

    def on_for_in(self, node: i64) -> None:
        self.on_block(node)
        self._emit(Op.ITERATE, node)
        self._function.depth += Op.ITERATE.pushes
        self.on_loop(node)
        self._emit(Op.FOR_NEXT, node, self._function.loops[-1].end)

    def on_pair(self, node: i64) -> None:
        self._emit(Op.FOR_PAIR, node)

    def on_end_for_in(self, node: i64) -> None:
        self._close_loop(node)
        self.on_end_block(node)

    def on_leave_round(self, node: i64) -> None:
        function, loop, at = self._function, self._function.loops[-1], self._tree.places[node]
        self._unwound += function.depth - loop.depth + function.tries.size - loop.tries
        if self._unwound > limits.UNWINDING:
            message = f"'break' and 'continue' leave too many variables: the limit is {limits.UNWINDING:,} in a script"
            raise self._source.error(at, message)
        depth = function.depth
        for index in range(function.tries.size - 1, loop.tries - 1, -1):
            function.pop(depth - function.tries.items[index], at)
            self._emit(Op.END_TRY, node)
            depth = function.tries.items[index]
        function.pop(depth - loop.depth, at)
        if self._tree.texts[node] == "break":
            self._emit(Op.JUMP, node, loop.end)
        elif loop.step != NO_NODE:
            self._emit(Op.JUMP, node, self._label(loop.step))
        else:
            self._emit(Op.LOOP, node, loop.start)


_RULES: Final = rules_of(Compiler)
