from commands import mlr
from listings import assembled

from stackyard.bytecode.arrows import MOST_LANES, with_arrows
from stackyard.bytecode.disassembler import list_chunk


def test_short_arrows_lie_inside_and_jumps_to_one_row_share_one():
    assert with_arrows("abcdef", [(1, 5), (3, 5), (4, 0)]) == [
        "╭─> a",
        "│╭─ b",
        "││  c",
        "│├─ d",
        "╰┼─ e",
        " ╰> f",
    ]


def test_with_no_jumps_there_is_no_margin():
    assert with_arrows("ab", []) == ["a", "b"]


def test_arrows_past_the_last_lane_show_only_their_ends():
    def outermost_end(count):
        return with_arrows(["x"] * 2 * count, [(row, 2 * count - 1 - row) for row in range(count)])[-1]

    assert outermost_end(MOST_LANES) == "╰" + "─" * (MOST_LANES - 1) + "> x"
    assert outermost_end(MOST_LANES + 1) == " " * MOST_LANES + "> x"


def test_jumps_to_themselves_and_to_nowhere():
    rows = list_chunk(assembled("a: LOOP a / JUMP 1 / CONSTANT 1"), arrows=True).split("\n")
    assert [row[:6] for row in rows[1:3]] == ["> 0000", "  0003"]


def test_the_command_draws_them_when_asked():
    program = ("-e", "while (x) f();")
    assert "╭" not in mlr("dis", *program).stdout
    assert "╭─> 0000" in mlr("dis", "--arrows", *program).stdout
    assert "╰" in mlr("dis", "--arrows", "--optimized", *program).stdout
    assert "+-> 0000" in mlr("dis", "--arrows", *program, env={"PYTHONIOENCODING": "latin-1"}).stdout
