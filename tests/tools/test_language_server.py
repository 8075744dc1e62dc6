"""`mlr lsp`, as an editor sees it. `‸` is the cursor, and `#` stands for a range in an answer."""

import json
import random
import re
import sys

import pytest
from commands import mlr, run
from editor import Editor
from expectations import ROOT
from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

from stackyard.tools.language_server import messages
from stackyard.tools.language_server.cursor import Cursor
from stackyard.tools.language_server.document import Document

CLASSES = "class A { init(size) { this.size = size; } area() {} } class B < A { area() {} "


@pytest.fixture(scope="module")
def editor():
    editor = Editor({"stackyard": {"names": ["order", "ship"]}})
    yield editor
    assert editor.quit() == (0, b"")


def test_diagnostics_follow_the_text(editor):
    error, warning = editor.type('print "😀" + shipp(order, args);\nif ([]) print 1;').diagnostics()
    assert (error.severity, error.message) == (1, "'shipp' is not defined; did you mean 'ship'?")
    assert (warning.severity, editor.marked([error.range])) == (2, 'print "😀" + #(order, args);\nif ([]) print 1;')
    assert [each.message for each in editor.type("print (1").diagnostics()] == [
        "expected ')' after the expression, found the end of the file"
    ]
    assert not editor.type("print (1);").diagnostics()


def test_a_session_with_changing_settings():
    general = lsp.GeneralClientCapabilities(position_encodings=["utf-8"])
    editor = Editor(capabilities=lsp.ClientCapabilities(general=general))
    assert not editor.type('"é" + order').diagnostics()
    editor.configure({"stackyard": {"names": []}})
    [error] = editor.diagnostics()
    assert (editor.capabilities.position_encoding, error.range.start.character) == ("utf-8", 7)
    editor.configure({"stackyard": {"names": "order"}})
    assert "must be a list of names" in editor.message()
    assert editor.diagnostics()
    editor.configure({"stackyard": {"schema": "/nowhere/shop.json"}})
    assert "cannot read the schema /nowhere/shop.json" in editor.message()
    editor.close()
    assert not editor.diagnostics()
    assert editor.quit() == (0, b"")


@pytest.mark.parametrize(
    ("text", "offered", "withheld"),
    [
        ("fn f(a) { let b = 1; { let c = 2; } ‸ let d = 3; } let e = 4;", "a b e f len order while", "c d fun"),
        ("fn f(a) {} ‸", "f", "a"),
        ("xs.map(item => it‸)", "item", "it"),
        ("fn f(a) { let b = 1; print g(b + ‸", "a b f", ""),
        ("class A {\n  m(a) {\n    for (b in a) {\n      ‸\n  }\n  n(c) {}\n}\nfn f() {}", "a b A f", "c"),
        (CLASSES + "m() { this.‸ } } class C { other() {} }", "size area m", "other len A"),
        (CLASSES + "m() { super.‸ } }", "area", "m"),
        ('let m = {"price": 1}; m.weight; m?.‸', "price weight len", "m while order"),
        ('let a = 1; print "${‸}";', "a", ""),
        ('print "a‸b";', "", "len"),
        ('print "a‸', "", "len"),
        ("x; // a.‸", "", "len"),
        ("x; /* a */ ‸", "len", ""),
        ("let l‸", "", "len"),
        ("print 1.‸", "", "len"),
    ],
)
def test_completion(editor, text, offered, withheld):
    labels = [each.label for each in editor.type(text).ask("completion").items]
    assert (set(offered.split()) - set(labels), set(withheld.split()) & set(labels)) == (set(), set())
    assert len(labels) == len(set(labels))


ITEM = {
    "title": "Item",
    "properties": {"price": {"type": "number", "description": "Before tax"}},
    "required": ["price"],
}
ORDER = {"properties": {"items": {"type": "array", "items": ITEM}, "gift": ITEM}, "required": ["items"]}


@pytest.fixture(scope="module")
def typed_editor(tmp_path_factory):
    (path := tmp_path_factory.mktemp("schema") / "shop.json").write_text(json.dumps({"properties": {"order": ORDER}}))
    editor = Editor({"stackyard": {"schema": str(path)}})
    yield editor
    assert editor.quit() == (0, b"")


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        ("order.‸", "gift items"),
        ("let o = order; print o.it‸; print 1;", "gift items"),
        ("order.gift?.‸", "price"),
        ("order.items.filter(i => i.‸", "price"),
        ("fn f() { for (item in order.items) { if (1 < item.‸) {} } }", "price"),
        ("try { print args ? {'a': [order.items[0].‸", "price"),
        ("print args ? 1 : 'a ${order.‸}';", "gift items"),
    ],
)
def test_a_schema_gives_the_fields_after_a_dot(typed_editor, text, offered):
    assert sorted(each.label for each in typed_editor.type(text).ask("completion").items) == offered.split()


def test_a_schema_describes_fields_and_finds_mistakes(typed_editor):
    hover = typed_editor.type("order.items.map(i => i.pr‸ice + i.prise)", "file:///nowhere/typed.ml").ask("hover")
    assert hover.contents.value == "field price: number\nBefore tax"
    assert [each.message for each in typed_editor.diagnostics()] == ["'i' has no field 'prise'; did you mean 'price'?"]
    assert typed_editor.type("ord‸er").ask("hover").contents.value == "granted order: order"
    assert "filter" in {each.label for each in typed_editor.type("order.items.‸").ask("completion").items}


def test_lox_has_its_own_words(editor):
    labels = {each.label for each in editor.type("fun f() {} ‸", "file:///nowhere/test.lox").ask("completion").items}
    assert labels & {"f", "fun", "fn", "len", "decimal"} == {"f", "fun", "len"}
    assert not editor.diagnostics()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "x; // no\n// Adds.\n// Truly.\nfn add(a, [b, c] = [1,\n 2],) {} a‸dd",
            "fn add(a, [b, c] = [1, 2])\nAdds.\nTruly.",
        ),
        ("// Doubles.\nlet twice = x => x * 2; twice‸(1)", "let twice(x)\nDoubles."),
        ("fn f(len) { return ‸len; }", "parameter len"),
        ("[].po‸p()", "built-in pop(list)\nThe last item, which it takes out"),
        ("or‸der", "granted order"),
        (CLASSES + "} ‸B", "class B(size) < A"),
        ("fn f(a) { print a‸ + ; }", "parameter a"),
        ("// ![x](y) <b> \x1b\u202e\nvar v; ‸v", "var v\n![x](y) <b> \\u{1B}\\u{202E}"),
        ("print ‸1;", None),
    ],
)
def test_hover(editor, text, said):
    hover = editor.type(text).ask("hover")
    assert (hover and hover.contents) == (said and lsp.MarkupContent(lsp.MarkupKind.PlainText, said))


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("fn area(a, b) {} area(‸", "area(<a>, b)"),
        ("fn area(a, b) {} area(f(1, 2), [3, 4‸", "area(a, <b>)"),
        ('slice("a,${1}", (2 + ‸));', "slice(x, <start>, stop?)"),
        ("xs.slice(1, ‸", "slice(start, <stop?>)"),
        ("max(1, 2, 3, ‸", "max(x, <more...>)"),
        (CLASSES + "} B(‸", "B(<size>)"),
        ("len(1)‸", None),
        ("map(xs, fn (x) { ‸", None),
        ("fn f(a, ‸b) {}", None),
    ],
)
def test_signature(editor, text, shown):
    if found := editor.type(text).ask("signatureHelp"):
        label, (start, end) = found.signatures[0].label, found.signatures[0].parameters[found.active_parameter].label
        assert found.signatures[0].active_parameter == found.active_parameter
        found = f"{label[:start]}<{label[start:end]}>{label[end:]}"
    assert found == shown


@pytest.mark.parametrize(
    ("text", "marked"),
    [
        ("var a; fn f(a) { return () => ‸a; }", "var a; fn f(#) { return () => a; }"),
        ("fn f() { g‸(); }\r\n'😀'; fn g() {}", "fn f() { g(); }\r\n'😀'; fn #() {}"),
        ("\ufefflet {a} = m; a‸", "\ufefflet {#} = m; a"),
        (CLASSES + "} x.‸area()", CLASSES.replace("area", "#") + "} x.area()"),
        (CLASSES + "m() { this.‸size; } }", CLASSES.replace(".size", ".#") + "m() { this.size; } }"),
        ("fn f(a) {\n  if (a‸) {\n}", "fn f(#) {\n  if (a) {\n}"),
        ("‸len", "len"),
    ],
)
def test_definition(editor, text, marked):
    assert editor.marked([each.range for each in editor.type(text).ask("definition")]) == marked


def test_a_module_is_read_from_the_editor_or_else_from_disk(editor, tmp_path):
    (module := tmp_path / "my shapes.ml").write_text("\nfn area(side) { let inner = 1; }", "utf-16")
    text, uri = 'import "my shapes" as shapes; import "gone" as gone; ', (tmp_path / "main.ml").as_uri()
    [found] = editor.type(text + "shapes.‸area", uri).ask("definition")
    assert (found.uri, found.range.start) == (module.as_uri(), lsp.Position(1, 3))
    assert not editor.type(text + "gone.‸area", uri).ask("definition")
    editor.type("let unsaved = 1;", module.as_uri())
    assert [each.label for each in editor.type(text + "shapes.‸", uri).ask("completion").items] == ["unsaved"]


@pytest.mark.parametrize(("with_declaration", "start"), [(True, "var #;"), (False, "var a;")])
def test_references(editor, with_declaration, start):
    editor.type('var a; ‸a += m.a; fn f(a) { a; } "a${a}"')
    found = editor.ask("references", context=lsp.ReferenceContext(with_declaration))
    assert editor.marked([each.range for each in found]) == start + ' # += m.a; fn f(a) { a; } "a${#}"'


@pytest.mark.parametrize(
    ("text", "renamed"),
    [
        ("var a; fn f(‸a) { return [a, m.a, x => a]; } a", "var a; fn f(b) { return [b, m.a, x => b]; } a"),
        ("let {‸a, c: [d]} = m; a + m.a", "let {a: b, c: [d]} = m; b + m.a"),
        ("fn ‸sum() { sum(); } sum()", "fn b() { b(); } b()"),
        ("class ‸A {} class C < A {} fn f(b) {}", "class b {} class C < b {} fn f(b) {}"),
        ("class A { m() { this.m; } } A().‸m()", "class A { b() { this.b; } } A().b()"),
        ("class A { m() { this.‸x = this.x; } }", "class A { m() { this.b = this.b; } }"),
    ],
)
def test_rename(editor, text, renamed):
    assert editor.type(text).ask("prepareRename").start.line == 0
    assert editor.edited(editor.ask("rename", new_name="b").changes[editor.uri]) == renamed


@pytest.mark.parametrize(
    ("text", "new", "reason"),
    [
        ("var ‸a; fn f(b) { a; }", "b", "would clash"),
        ("fn f(‸a) { len(a); }", "len", "would clash"),
        ("fn f(‸a, b) {}", "b", "would clash"),
        ("let [‸a] = m;", "_", "would clash"),
        ("var ‸a;", "order", "the host sets"),
        ("var ‸order;", "b", "the host sets"),
        *[("var ‸a;", name, "cannot be a name") for name in ("while", "", "1a", "a; b")],
        ("‸len(x);", "b", "is not declared in this script"),
        ("let ‸sum = sum([1]);", "b", "used before it is declared"),
        ("class A < shapes.B { ‸m() {} }", "b", "the base class 'shapes.B' may use 'm' too"),
        ("var ‸a; a +", "b", "has errors"),
        ("print ‸1;", "b", "no name here"),
        ("class A { ‸init() {} }", "b", "what a class calls"),
        ("class A { ‸m() {} b() {} }", "b", "there is a member named 'b'"),
        ("class A { m() { this.‸total = order.total; } }", "b", "may be of another value"),
        ("class A { ‸len() {} } [].len()", "b", "may be of another value"),
    ],
)
def test_a_rename_that_could_change_the_meaning_is_refused(editor, text, new, reason):
    with pytest.raises(JsonRpcException, match=reason):
        editor.type(text).ask("rename", new_name=new)


def test_outline(editor):
    def listed(symbols):
        return [(lsp.SymbolKind(each.kind).name, each.name, *listed(each.children or [])) for each in symbols]

    text = "let a = 1; class B { init() { this.c = 1; } } class E {} print +; fn f(x) { var y; fn g() {} }"
    symbols = editor.type(text).ask("documentSymbol")
    class_, function = ("Class", "B", ("Method", "init"), ("Field", "c")), ("Function", "f", ("Function", "g"))
    assert listed(symbols) == [("Constant", "a"), class_, ("Class", "E"), function]
    assert editor.marked([each.range for each in symbols]) == "let # = 1; # # print +; #"
    assert editor.type("fn f() {" * 250).ask("documentSymbol")[0].name == "f"


@pytest.mark.parametrize(("text", "result"), [("x=1;\r\n'😀' ;", "x = 1;\r\n'😀';\r\n"), ("x=;", "x=;")])
def test_formatting(editor, text, result):
    assert editor.edited(editor.type(text).ask("formatting", options=lsp.FormattingOptions(8, False))) == result


@pytest.mark.parametrize("seed", range(4))
def test_any_half_typed_text_gets_answers_that_lie_within_it(seed):
    chance, paths = random.Random(seed), sorted((ROOT / "tests/scripts").rglob("*.ml"))
    for path in chance.sample(paths, 40):
        text = re.sub(r"//.*", "", path.read_text("utf-8"))
        cut = chance.randrange(len(text))
        document = Document("test", text[:cut] + text[cut + chance.choice([1, 5, 30, len(text)]) :], "minilang")
        for symbol in messages.outline(document, document.index.outline):
            assert symbol.range.start <= symbol.selection_range.start < symbol.selection_range.end <= symbol.range.end
        for offset in (cut, chance.randint(0, len(document.text))):
            cursor = Cursor(document.index, offset, [], lambda path: None)
            assert all(messages.completion(each).label.isidentifier() for each in cursor.completions())
            assert all(each.name == cursor.name for each in cursor.meanings())
            assert all(document.text.startswith(cursor.name, at) for at in cursor.mentions())
            assert not (call := cursor.call()) or call.callee.name in document.text[:offset]


def test_nonsense_is_reported_to_the_editor_and_only_a_message_that_cannot_be_read_stops_the_server():
    result = mlr("lsp", input=f"Content-Length: 2\r\n\r\n{{]Content-Length: {10**30}\r\n\r\n")
    assert "window/showMessage" in result.stdout
    assert result.returncode == 66
    assert result.stderr == "mlr: cannot read the editor's message: its Content-Length is too large\n"


def request(id_, method, **fields):
    return {"jsonrpc": "2.0", "id": id_, "method": method, **fields}


def test_every_request_gets_one_answer():
    place = {"textDocument": {"uri": "untitled:a"}, "position": {"line": 0, "character": 0}}
    item = {"uri": "untitled:a", "languageId": "", "version": 1, "text": "len"}
    opening = {"jsonrpc": "2.0", "method": "textDocument/didOpen", "params": {"textDocument": item}}
    start, codes = {"capabilities": {}, "initializationOptions": {"jsonrpc": "2.0", "id": 1}}, lsp.ErrorCodes
    exchanges = [
        (request(0, "textDocument/hover", params=place), (0, codes.ServerNotInitialized)),
        (request(1, "shutdown"), (1, codes.ServerNotInitialized)),
        (opening, None),
        (request(2, "initialize", params={}), (2, codes.InvalidParams)),
        (request("3", "initialize", params=start), ("3", "result")),
        (request(4, "initialize", params=start), (4, codes.InvalidRequest)),
        (request(5, "textDocument/hover", params=place), (5, lsp.LSPErrorCodes.RequestFailed)),
        (opening, None),
        (request(6, "textDocument/hover", params=place), (6, "result")),
        (request(7, "textDocument/hover"), (7, codes.InvalidParams)),
        (request(8, "textDocument/hover", params=[]), (8, codes.InvalidParams)),
        (request(9, "textDocument/hover", params=place | {"position": {"line": -1}}), (9, codes.InvalidParams)),
        (request(10, "textDocument/codeLens", params={}), (10, codes.MethodNotFound)),
        (request(11, "$/unheardOf"), (11, codes.MethodNotFound)),
        ({"jsonrpc": "2.0", "method": "$/cancelRequest", "params": {"id": 6}}, None),
        (opening | {"id": 12}, (12, codes.InvalidRequest)),
        (request(13, None), (13, codes.InvalidRequest)),
        ({"id": 14, "method": "shutdown"}, (14, codes.InvalidRequest)),
        (request([], "shutdown"), (None, codes.InvalidRequest)),
        ([request(15, "shutdown")], (None, codes.InvalidRequest)),
        ("{]", (None, codes.ParseError)),
        (request(16, "shutdown", params={}), (16, "result")),
        (request(17, "textDocument/hover", params=place), (17, codes.InvalidRequest)),
        ({"jsonrpc": "2.0", "method": "exit"}, None),
    ]
    bodies = [sent if isinstance(sent, str) else json.dumps(sent) for sent, _ in exchanges]
    frames = "".join(f"content-length: {len(body)}\r\n\r\n{body}" for body in bodies)
    result = mlr("lsp", "--stdio", "--clientProcessId=1", input=frames)
    replies = [json.loads(frame.partition("\n\n")[2]) for frame in result.stdout.split("Content-Length")[1:]]
    answers = [
        (each["id"], "result" if "result" in each else each["error"]["code"]) for each in replies if "id" in each
    ]
    assert (answers, result.returncode) == ([answer for _, answer in exchanges if answer], 0)


def test_without_pygls_it_says_what_to_install():
    code = "import sys, stackyard.cli; sys.modules['pygls'] = None; sys.exit(stackyard.cli.main(['lsp']))"
    result = run([sys.executable, "-c", code])
    assert (result.returncode, result.stderr) == (69, "mlr: this needs pygls; run: pip install 'pygls>=2,<3'\n")


def test_an_index_is_freed_without_the_collector():
    """A heap of old ones would hold up some later answer."""
    index = Document(
        "file:///a.ml", "class A { init(x) { this.x = x; } } class B < A {} var b = B(1);", "minilang"
    ).index
    tokens = index.tokens
    del index
    assert sys.getrefcount(tokens) <= 2


def test_classes_that_inherit_from_each_other_have_a_lineage():
    first, second = Document("file:///a.ml", "class A < B {} class B < A {}", "minilang").index.classes
    assert first.lineage() == [first, second]
