"""Reads a module's fields: once for their names and types, since any may be used early, and then for the rest."""

from stackyard.bytecode.wasm_operators import OPERATOR_BY_NAME, PAGE_SIZE
from stackyard.bytecode.wasm_types import FUNC, FUNCREF, I32, I64, ValueType
from stackyard.frontends.wasm.binary.encoder import Draft
from stackyard.frontends.wasm.description import (
    DataSegment,
    ElementSegment,
    Export,
    Expression,
    Function,
    Global,
    Import,
    Instruction,
    Kind,
    Memory,
    ModuleDescription,
    Names,
    Placement,
    Size,
    Start,
    Table,
    Tag,
)
from stackyard.frontends.wasm.errors import Malformed
from stackyard.frontends.wasm.text.cursor import END, Cursor, is_index
from stackyard.frontends.wasm.text.instructions import read_folded_instruction, read_instructions
from stackyard.frontends.wasm.text.scope import Scope, Space, at_reference_type, runs

_KINDS = {"func": Kind.FUNCTION, "table": Kind.TABLE, "memory": Kind.MEMORY, "global": Kind.GLOBAL, "tag": Kind.TAG}
FIELDS = {*_KINDS, "type", "rec", "import", "export", "start", "elem", "data"}


def read_module(cursor: Cursor) -> Draft:
    """A whole text: `(module ...)`, or just the fields."""
    is_wrapped = cursor.form() == "module"
    if is_wrapped:
        cursor.copy().skip_form()
        cursor.open("module")
    draft = read_fields(cursor, cursor.identifier() if is_wrapped else None)
    if is_wrapped:
        cursor.close()
    if cursor.peek() != END:
        raise cursor.expected("the end of the text")
    return draft


def read_fields(cursor: Cursor, name: str | None) -> Draft:
    """Read up to an unmatched `)` or the end of the text."""
    scope = Scope()
    start, type_groups = cursor.position, []
    while cursor.peek() not in (")", END):
        if cursor.form() not in FIELDS:
            raise cursor.expected("a module field such as (func ...)")
        field = cursor.copy()
        cursor.skip_form()
        if field.form() in ("type", "rec"):
            type_groups.append(field.copy())
        _declare(field, scope)
    for group in type_groups:
        scope.define_group(group)
    cursor.position = start
    draft = _Fields(cursor, scope).read(name)
    if scope.missed_a_type:
        cursor.position, scope.has_all_types = start, True
        draft = _Fields(cursor, scope).read(name)
    return draft


def _declare(cursor: Cursor, scope: Scope) -> None:
    keyword = cursor.peek(1)
    cursor.open(keyword)
    if keyword == "import":
        cursor.name()
        cursor.name()
        keyword = _open_kind(cursor)
    if keyword in scope.spaces:
        scope.spaces[keyword].declare(cursor)
    if keyword == "rec":
        while cursor.form() == "type":
            _declare(cursor.copy(), scope)
            cursor.skip_form()
    elif keyword in ("table", "memory"):
        while cursor.form() == "export":
            cursor.skip_form()
        _address_type(cursor)
        if cursor.form() == "ref":
            cursor.skip_form()
        else:
            cursor.position += at_reference_type(cursor)
        if (segment := cursor.form()) in ("elem", "data"):
            scope.spaces[segment].count += 1


def _address_type(cursor: Cursor) -> ValueType:
    return I32 if cursor.accept("i32") or not cursor.accept("i64") else I64


def _open_kind(cursor: Cursor) -> str:
    keyword = cursor.form()
    if keyword not in _KINDS:
        raise cursor.expected("'(func', '(table', '(memory', '(global' or '(tag'")
    cursor.open(keyword)
    return keyword


class _Fields:
    def __init__(self, cursor: Cursor, scope: Scope) -> None:
        self._cursor = cursor
        self._scope = scope
        self._imports: list[Import] = []
        self._functions: list[Function] = []
        self._tables: list[Table] = []
        self._memories: list[Memory] = []
        self._globals: list[Global] = []
        self._tags: list[Tag] = []
        self._exports: list[Export] = []
        self._start: Start | None = None
        self._elements: list[ElementSegment] = []
        self._data: list[DataSegment] = []
        self._bodies: list[list[Instruction]] = []
        self._local_names: dict[int, dict[int, str]] = {}
        self._last_defined: Kind | None = None

    def read(self, name: str | None) -> Draft:
        while keyword := self._cursor.form():
            self._field(keyword)
        module = ModuleDescription(
            types=tuple(self._scope.types),
            imports=tuple(self._imports),
            functions=tuple(self._functions),
            tables=tuple(self._tables),
            memories=tuple(self._memories),
            globals=tuple(self._globals),
            tags=tuple(self._tags),
            exports=tuple(self._exports),
            start=self._start,
            elements=tuple(self._elements),
            data=tuple(self._data),
            names=Names(
                name and name[1:],
                self._scope.spaces["func"].names(),
                self._local_names,
                self._scope.spaces["global"].names(),
                self._scope.spaces["tag"].names(),
                self._scope.spaces["type"].names(),
                {index: names for index, fields in self._scope.fields.items() if (names := fields.names())},
            ),
        )
        return Draft(module, self._bodies)

    def _field(self, keyword: str) -> None:
        cursor = self._cursor
        if keyword in ("type", "rec"):
            cursor.skip_form()
            return
        offset = cursor.offset
        cursor.open(keyword)
        match keyword:
            case "import":
                names = cursor.name(), cursor.name()
                kind = _KINDS[_open_kind(cursor)]
                cursor.identifier()
                self._import(offset, kind, *names)
                cursor.close()
            case "export":
                name, space = cursor.name(), _open_kind(cursor)
                self._exports.append(Export(offset, name, _KINDS[space], self._index(space)))
                cursor.close()
            case "start":
                if self._start:
                    raise Malformed(offset, "a module has only one start function")
                self._start = Start(offset, self._index("func"))
            case "elem":
                self._element_segment(offset)
            case "data":
                cursor.identifier()
                placement = self._placement("memory")
                self._data.append(DataSegment(offset, cursor.strings(), placement))
            case _:
                self._item(offset, _KINDS[keyword])
        cursor.close()

    def _item(self, offset: int, kind: Kind) -> None:
        """A function, table, memory, global or tag, with any inline exports and import."""
        cursor = self._cursor
        cursor.identifier()
        while cursor.enter("export"):
            self._exports.append(Export(cursor.offset, cursor.name(), kind, self._next_index(kind)))
            cursor.close()
        if cursor.enter("import"):
            names = cursor.name(), cursor.name()
            cursor.close()
            self._import(offset, kind, *names)
        else:
            self._last_defined = kind
            self._add(offset, kind, is_defined=True)

    def _import(self, offset: int, kind: Kind, module: str, name: str) -> None:
        if self._last_defined:
            raise Malformed(offset, f"import after {self._last_defined.name.lower()}: imports must come first")
        self._imports.append(Import(offset, module, name, kind, self._next_index(kind)))
        self._add(offset, kind, is_defined=False)

    def _next_index(self, kind: Kind) -> int:
        return len((self._functions, self._tables, self._memories, self._globals, self._tags)[kind.value])

    def _add(self, offset: int, kind: Kind, is_defined: bool) -> None:
        add = (self._function, self._table, self._memory, self._global, self._tag)[kind.value]
        add(offset, is_defined)

    def _function(self, offset: int, is_defined: bool) -> None:
        cursor, locals = self._cursor, Space("local")
        function = Function(offset, self._scope.type_use(cursor, locals))
        if is_defined:
            function = function._replace(locals=runs(self._scope.read_types(cursor, "local", locals)))
            body = read_instructions(cursor, self._scope, locals)
            self._bodies.append([*body, Instruction(cursor.offset, OPERATOR_BY_NAME["end"])])
        if names := locals.names():
            self._local_names[len(self._functions)] = names
        self._functions.append(function)

    def _table(self, offset: int, is_defined: bool) -> None:
        cursor, address_type, initial = self._cursor, _address_type(self._cursor), None
        if is_defined and at_reference_type(cursor):
            type = self._scope.reference_type(cursor)
            cursor.open("elem")
            item_type, items = (type, self._element_expressions()) if cursor.form() else self._functions_as(type)
            cursor.close()
            placement = _at_zero(len(self._tables), address_type, offset)
            self._elements.append(ElementSegment(offset, item_type, items, placement))
            size = Size(len(items), len(items))
        else:
            size, type = self._size(), self._scope.reference_type(cursor)
            if is_defined and cursor.peek() != ")":
                initial = self._expression()
        self._tables.append(Table(offset, type, size, address_type, initial))

    def _functions_as(self, type: ValueType) -> tuple[ValueType, tuple[int | Expression, ...]]:
        """The type and the items of a segment of function indices, for a table of that type."""
        if type is FUNCREF:
            return FUNC.reference(False), self._function_indices()
        cursor, items = self._cursor, []
        while cursor.peek() != ")":
            items.append((Instruction(cursor.offset, OPERATOR_BY_NAME["ref.func"], (self._index("func"),)),))
        return type, tuple(items)

    def _memory(self, offset: int, is_defined: bool) -> None:
        address_type = _address_type(self._cursor)
        if is_defined and self._cursor.enter("data"):
            content = self._cursor.strings()
            self._cursor.close()
            self._data.append(DataSegment(offset, content, _at_zero(len(self._memories), address_type, offset)))
            pages = -(-len(content) // PAGE_SIZE)
            self._memories.append(Memory(offset, Size(pages, pages), address_type))
        else:
            self._memories.append(Memory(offset, self._size(), address_type, self._cursor.accept("shared")))

    def _size(self) -> Size:
        cursor = self._cursor
        return Size(cursor.unsigned("a size", 64), cursor.unsigned("a size", 64) if is_index(cursor.peek()) else None)

    def _tag(self, offset: int, is_defined: bool) -> None:
        self._tags.append(Tag(offset, self._scope.type_use(self._cursor, Space("parameter"))))

    def _global(self, offset: int, is_defined: bool) -> None:
        mutable = self._cursor.enter("mut")
        type = self._scope.value_type(self._cursor)
        if mutable:
            self._cursor.close()
        self._globals.append(Global(offset, type, mutable, self._expression() if is_defined else None))

    def _element_segment(self, offset: int) -> None:
        cursor = self._cursor
        cursor.identifier()
        is_declarative = cursor.accept("declare")
        may_omit_func = cursor.form() != "table"
        placement = None if is_declarative else self._placement("table")
        type = FUNC.reference(False)
        if cursor.accept("func") or (placement and may_omit_func and (is_index(cursor.peek()) or cursor.peek() == ")")):
            items = self._function_indices()
        else:
            type, items = self._scope.reference_type(cursor), self._element_expressions()
        self._elements.append(ElementSegment(offset, type, items, placement, is_declarative))

    def _function_indices(self) -> tuple[int | Expression, ...]:
        indices = []
        while self._cursor.peek() != ")":
            indices.append(self._index("func"))
        return tuple(indices)

    def _element_expressions(self) -> tuple[int | Expression, ...]:
        items = []
        while self._cursor.peek() != ")":
            items.append(self._wrapped_expression("item"))
        return tuple(items)

    def _placement(self, keyword: str) -> Placement | None:
        cursor = self._cursor
        if cursor.enter(keyword):
            target = self._index(keyword)
            cursor.close()
        elif is_index(cursor.peek()):  # as WebAssembly 1.0 wrote it
            target = self._index(keyword)
        elif cursor.form() not in (None, "ref"):
            target = 0
        else:
            return None
        return Placement(target, self._wrapped_expression("offset"))

    def _wrapped_expression(self, keyword: str) -> Expression:
        """`(keyword instruction...)`, or one folded instruction for short."""
        if not self._cursor.enter(keyword):
            return tuple(read_folded_instruction(self._cursor, self._scope, Space("local")))
        expression = self._expression()
        self._cursor.close()
        return expression

    def _expression(self) -> Expression:
        return tuple(read_instructions(self._cursor, self._scope, Space("local")))

    def _index(self, keyword: str) -> int:
        return self._scope.spaces[keyword].index(self._cursor)


def _at_zero(target: int, address_type: ValueType, offset: int) -> Placement:
    return Placement(target, (Instruction(offset, OPERATOR_BY_NAME[f"{address_type}.const"], (0,)),))
