import pytest

from stackyard.base.decoding import decode_source
from stackyard.base.errors import CompileError

TEXT = '// é\nprint "日本 😀";\nprint 2;'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_way_of_saving_reads_the_same(encoding, mark, line_end):
    assert decode_source("a.ml", (mark + TEXT.replace("\n", line_end)).encode(encoding)).text == TEXT


@pytest.mark.parametrize("text", ["", "1", "1;", '"\0"'])
def test_very_short_files(text):
    assert decode_source("a.ml", text.encode()).text == text


@pytest.mark.parametrize(
    ("data", "place", "problem"),
    [
        ('\r\nprint "café";'.encode("cp1252"), (2, 11), "byte 0xE9 is not valid UTF-8"),
        (b"\xef\xbb\xbf\xc3\xa9\xff", (1, 2), "byte 0xFF is not valid UTF-8"),
        ("1;\n2;".encode("utf-16-le")[:-1], (2, 2), "byte 0x3B is not valid UTF-16-LE"),
    ],
)
def test_an_undecodable_byte_is_named_with_its_place_and_the_fix(data, place, problem):
    with pytest.raises(CompileError, match=f"{problem}.*save it as UTF-8") as caught:
        decode_source("a.ml", data)
    (fault,) = caught.value.diagnostics
    assert (fault.line, fault.column) == place
