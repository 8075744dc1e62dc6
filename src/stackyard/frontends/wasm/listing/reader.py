"""Recognises a listing, and wraps it in an ordinary module."""

from stackyard.bytecode.wasm_operators import Immediate
from stackyard.bytecode.wasm_types import ValueType
from stackyard.frontends.wasm import features
from stackyard.frontends.wasm.binary.encoder import Draft
from stackyard.frontends.wasm.description import (
    Export,
    Function,
    FunctionType,
    Kind,
    Memory,
    ModuleDescription,
    Names,
    Size,
)
from stackyard.frontends.wasm.listing.translator import Translator
from stackyard.frontends.wasm.text.cursor import END, Cursor
from stackyard.frontends.wasm.text.instructions import read_instructions
from stackyard.frontends.wasm.text.module import FIELDS
from stackyard.frontends.wasm.text.scope import Scope, Space, runs

ENTRY = "main"


def is_listing(cursor: Cursor) -> bool:
    """Whether the text starts like anything but a module. An empty text is an empty listing."""
    keyword = cursor.form()
    return keyword is None or not (keyword == "module" or keyword in FIELDS or features.by_keyword(keyword))


def read_listing(cursor: Cursor) -> Draft:
    """The module has one function, and one page of memory if the listing uses any."""
    scope, names = Scope(), Space("local")
    locals, code = _take_out_locals(cursor, scope, names)
    instructions = read_instructions(code, scope, names)
    if code.peek() != END:
        raise code.expected("an instruction")
    result, body = Translator(scope, locals, cursor.watch).translate(instructions, code.offset)
    uses_memory = any(operator.width or Immediate.MEMORY in operator.immediates for _, operator, _ in instructions)
    function = Function(0, scope.type_index(FunctionType((), (result,)), 0), runs(tuple(locals)))
    module = ModuleDescription(
        types=tuple(scope.types),
        functions=(function,),
        memories=(Memory(0, Size(1, None)),) if uses_memory else (),
        exports=(Export(0, ENTRY, Kind.FUNCTION, 0),),
        names=Names(None, {0: ENTRY}, {0: names.names()}),
    )
    return Draft(module, [body])


def _take_out_locals(cursor: Cursor, scope: Scope, names: Space) -> tuple[list[ValueType], Cursor]:
    """The `(local ...)` lines, wherever they stand, and a cursor over everything else."""
    locals: list[ValueType] = []
    kept = []
    while cursor.position < len(cursor.tokens):
        locals += scope.read_types(cursor, "local", names)
        kept.append(cursor.position)
        cursor.position += 1
    return locals, Cursor([cursor.tokens[at] for at in kept], [cursor.offsets[at] for at in kept], cursor.watch)
