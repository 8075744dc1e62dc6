import tomllib
from importlib.metadata import EntryPoint

import pytest
from expectations import ROOT
from pygments.token import Comment, Error, Keyword, Name, Number, Operator, String

from stackyard.tools.highlighting import LoxLexer, MiniLangLexer


@pytest.mark.parametrize(
    ("lexer", "code", "tokens"),
    [
        (
            MiniLangLexer,
            "fn f() { len(m.len); }",
            [(Name.Function, "f"), (Name.Builtin, "len"), (Name.Attribute, "len")],
        ),
        (
            MiniLangLexer,
            '"a\\n${ {"k": 1}.k }b" if',
            [(String.Escape, "\\n"), (Number, "1"), (String, "b"), (Keyword, "if")],
        ),
        (MiniLangLexer, "/* if\n */ fun iffy", [(Comment.Multiline, "/* if\n */"), (Name, "fun"), (Name, "iffy")]),
        (MiniLangLexer, "x => a?.len ?? b", [(Operator, "=>"), (Name.Attribute, "len"), (Operator, "??")]),
        (MiniLangLexer, "a << 1 not in [...b]", [(Operator, "<<"), (Keyword, "not"), (Operator, "...")]),
        (MiniLangLexer, """r"\\d${" + 'c"${1}' """, [(String, 'r"\\d${"'), (String, 'c"'), (Number, "1")]),
        (LoxLexer, 'fun f() { fn or "\\\n" }', [(Keyword, "fun"), (Name, "fn"), (Keyword, "or"), (String, '"\\\n"')]),
    ],
)
def test_tokens(lexer, code, tokens):
    assert set(tokens) <= set(lexer().get_tokens(code))


def test_every_script_that_compiles_is_understood():
    texts = [path.read_text(encoding="utf-8") for path in ROOT.glob("tests/scripts/*/*.ml")]
    kinds = {kind for text in texts if "Error" not in text for kind, _ in MiniLangLexer().get_tokens(text)}
    assert String.Interpol in kinds
    assert Error not in kinds


def test_ocaml_keeps_its_files():
    assert MiniLangLexer.analyse_text("let rec f x = f x;;") == 0 < MiniLangLexer.analyse_text("var x = 1;")


def test_the_entry_points():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]["pygments.lexers"]
    assert [EntryPoint(*each, "").load() for each in declared.items()] == [MiniLangLexer, LoxLexer]
