"""The explorer's page, in headless Chromium."""

import pytest
from expectations import ROOT
from tools.pages import COLLATZ, PRIMES, clipped, press, step_of, texts, token

PANES = ["#source", "#bytecode", "#stack", "#variables", "#output", "#caption", "#counter"]


def state(page):
    parts = ["#source span.current", "#bytecode .current", "#stack li", "#variables", "#output", "#caption"]
    return page.evaluate(
        "(all) => [...document.querySelectorAll(all)].map((each) => each.textContent)", ",".join(parts)
    )


def test_stepping_forwards_and_back(explore):
    page = explore("fn f(x) { return x * 2; }\nlet y = f(3);\nprint y;")
    states = [state(page)]
    while texts(page, "#caption .op") != ["MULTIPLY"]:
        press(page, "ArrowRight")
        states.append(state(page))
    assert texts(page, "#source span.current") == ["*"] and texts(page, "#bytecode .current .op") == ["MULTIPLY"]
    assert texts(page, "#stack .cell .value") == ["2", "3", "3"] and texts(page, "#stack .taken .value") == ["2", "3"]
    assert texts(page, "#variables .locals .pair") == ["x3"]
    assert texts(page, "#stack .call") == ["f(3)line 1", "<script>line 2"]
    while texts(page, "#caption .op") != ["End"]:
        page.click("[data-action=forward]")
        states.append(state(page))
    assert texts(page, "#output pre") == ["6\n"] and texts(page, "#variables .pair") == ["f<fn f>", "y6"]
    for earlier in reversed(states):
        assert state(page) == earlier
        press(page, "ArrowLeft")
    assert step_of(page) == 0


def test_the_other_ways_to_move(explore):
    page = explore(PRIMES)
    lines = []
    for key in ["ArrowDown"] * 5 + ["ArrowUp"]:
        press(page, key)
        lines += texts(page, "#source .row.current .label")
    assert lines == ["10", "11", "12", "3", "4", "3"]
    press(page, "]", "]", "[")
    assert texts(page, "#stack .call .value")[0] == "is_prime(3)"
    press(page, "End", "PageUp")
    assert step_of(page) == 850 - 17
    page.click("#timeline")
    assert abs(step_of(page) - 425) < 3
    page.locator("#stack .call").last.click()
    assert step_of(page) == 0


def test_playing_both_ways(explore):
    page = explore(PRIMES)
    press(page, *">>>", " ")
    page.wait_for_selector("#caption.finished")
    assert page.get_attribute("#play", "aria-label") == "Play"
    press(page, "r")
    page.wait_for_selector("#play:not(.playing)")
    assert step_of(page) == 0


def test_the_address_keeps_the_step(explore):
    page = explore(PRIMES)
    press(page, "PageDown")
    page.wait_for_url("**/*#17")
    page.reload()
    assert step_of(page) == 17


def test_the_address_keeps_the_lowering_and_the_comparison(explore):
    page = explore(PRIMES)
    press(page, *["PageDown"] * 5, "s", "c")
    before = state(page), texts(page, "[aria-pressed=true]")
    page.wait_for_url(f"**/*#{step_of(page)},dup,lowering")
    page.reload()
    assert (state(page), texts(page, "[aria-pressed=true]")) == before


def test_source_and_bytecode_light_each_other_up(explore):
    page = explore(PRIMES)
    token(page, "&&").hover()
    assert texts(page, "#bytecode .pointed .op") == ["JUMP_IF_FALSE", "POP"]
    assert page.locator("#bytecode .arrows .active.false").count() == 1
    page.locator("#bytecode .row", has_text="MODULO").hover()
    assert texts(page, "#source span.pointed") == ["%"]
    token(page, "%").click()
    assert texts(page, "#caption .op") == ["MODULO"] and texts(page, "#stack .call .value")[0] == "is_prime(4)"


def test_branches_are_counted_and_arrows_join_their_rows(explore):
    page = explore("for (i in range(5)) if (i < 2) print i;\ntry { throw 1; } catch (e) {}")
    assert texts(page, "#bytecode .tally") == ["range 1else 0", "item 5done 1", "true 2false 3", "error 1"]
    arrow = page.locator("#bytecode .arrows .back").bounding_box()
    ends = [page.locator("#bytecode .row", has_text=op).bounding_box() for op in ("FOR_NEXT", "LOOP")]
    for y, row in zip([arrow["y"], arrow["y"] + arrow["height"]], ends, strict=True):
        assert row["y"] <= y <= row["y"] + row["height"]
    assert page.locator("#bytecode .arrows .never").count() == 1  # the jump over the catch


def test_the_lowerings_and_the_optimised_code(explore):
    page = explore(PRIMES)
    for _ in range(3):
        token(page, "%").click()
    step, before = step_of(page), texts(page, "#stack li, #variables, #caption")
    page.click("#lowering [data-value=dup]")
    assert step_of(page) > step and texts(page, "#stack li, #variables, #caption") == before
    press(page, "c")
    token(page, "&&").hover()
    assert texts(page, "#bytecode .pointed .op") == ["DUP", "POP_JUMP_IF_FALSE", "POP"]
    assert texts(page, "#other .pointed .op") == ["JUMP_IF_FALSE", "POP"]
    press(page, "s", "c")
    assert step_of(page) == step and texts(page, "#other .current .op") == ["MODULO"]
    assert page.locator("#other .fused").count() > 0
    press(page, "c")
    assert page.is_hidden("#other")


def test_a_webassembly_branch_shows_its_label(explore):
    page = explore(COLLATZ)
    assert page.is_hidden("#lowering")
    token(page, "br").click()
    assert texts(page, "#caption .summary") == ["Branches to the start of loop $again (line 12)"]
    assert texts(page, "#source .target") == ["loop"] and texts(page, "#bytecode .current .note") == ["loop $again"]
    token(page, "br_if").hover()
    assert texts(page, "#source .target") == ["block"]
    press(page, "End")
    assert texts(page, "#output pre") == ["8\n"] and texts(page, "#variables .pair") == ["$highest16"]


TABLE = """(func $f (param $n i32)
  (block $first_label (block $second_label (block $third_label
    (br_table $third_label $third_label $second_label 3 $first_label (local.get $n))))))
(func $main (call $f (i32.const 2)) (call $f (i32.const 1)) (call $f (i32.const -1)) (call $f (i32.const 0)))
(start $main)"""


def test_a_table_of_branches_has_a_row_for_each_case(explore):
    page = explore(TABLE, "a.wat")
    assert texts(page, "#bytecode .case .op") == ["cases 0-1", "case 2", "case 3", "default"]
    assert texts(page, "#bytecode .case .count") == ["2", "1", "", "1"]
    page.locator("#bytecode .row", has_text="JUMP_TABLE").click()
    for case, label in [("case 2", "$second_label"), ("cases 0-1", "$third_label"), ("default", "$first_label")]:
        assert texts(page, "#bytecode .taken .op") == [case] and texts(page, "#source .target") == ["block"]
        assert texts(page, "#caption .summary") == [f"Branches to the end of block {label} (line 2)"]
        assert clipped(page, ".operands, #caption .summary, #caption .verdict") == []
        press(page, "]")
    press(page, "c")
    assert texts(page, "#other .case .op")[-1] == "default" and clipped(page, "#other .operands") == []


def test_recursion_piles_up_frames_and_tail_calls_do_not(explore):
    page = explore(ROOT / "examples/factorial.ml")
    token(page, "*").click()
    assert texts(page, "#stack .value") == [
        *["1", "2", "2", "factorial(2)"],
        *["3", "3", "factorial(3)"],
        *["4", "4", "factorial(4)"],
        "<script>",
    ]
    page.locator("#source code").get_by_text("so_far", exact=True).nth(1).click()
    assert texts(page, "#stack .value") == ["24", "1", "product(1, 24)", "<script>"]
    assert texts(page, "#stack .remark, #stack small") == ["2 frames", "frame reused by 3 tail calls"]


def test_a_waiting_frame_shows_what_its_callee_has_changed(explore):
    page = explore("fn f(xs) { push(xs, 1); xs[0] = -2; return !xs; }\n{ let mine = []; f(mine); }")
    for operator, value in [("-", "[1]"), ("!", "[-2]")]:
        token(page, operator).click()
        assert texts(page, "#stack .waiting .value") == [value]


def test_a_deep_stack_keeps_its_top_in_view(explore):
    page = explore("fn f(n) { if (n > 0) f(n - 1); else print n; } f(99);")
    token(page, "print").click()
    assert texts(page, "#stack small") == ["101 frames"] and texts(page, "#stack li")[-1] == "… and 69 more"
    assert page.locator("#stack .taken").bounding_box()["y"] > page.locator("#stack ol").bounding_box()["y"]


def test_a_refused_listing_shows_each_path(explore):
    page = explore("NIL\nagain: TRUE\nLOOP again", "a.mlasm", status=65)
    press(page, "]", "ArrowDown", "c", " ", "End")
    assert texts(page, "#bytecode .count") == ["0", "1", "2"] and texts(page, "#bytecode .faulty .op") == ["TRUE"]
    assert texts(page, "#stack .floor") == ["depth 1from NIL, line 1", "depth 2from LOOP, line 3"]
    assert texts(page, "#stack .extra .slot") == ["2"] and "two paths meet" in texts(page, "#caption")[0]


@pytest.mark.parametrize("program", [COLLATZ, PRIMES, ROOT / "examples/factorial.ml"], ids=lambda path: path.name)
def test_the_examples_are_not_clipped_on_a_laptop(explore, program):
    page = explore(program)
    for key in ("PageDown", "PageDown", "c", "PageDown"):
        press(page, key)
        assert clipped(page, ".scroller, .operands, .tally, #stack .value") == []


def test_a_failure_is_shown_where_it_happened(explore):
    page = explore("print 1;\nprint 2 + nil;")
    press(page, "End")
    assert texts(page, "#notice") == ["ends in an error"] and "needs two numbers" in texts(page, "#caption")[0]
    assert texts(page, "#source span.current") == ["+"] and texts(page, "#stack .cell .value") == ["nil", "2"]


def test_a_built_in_that_fails_after_its_callbacks_is_marked(explore):
    page = explore('fn age(p) {\n  return p[0];\n}\nsort([[1], ["2"]], age);')
    press(page, "End")
    assert texts(page, "#source .row.current .label") == ["4"] and texts(page, "#bytecode .current .op") == ["CALL"]
    assert texts(page, "#stack .call") == ["<script>line 4"] and not texts(page, "#variables .locals")


def test_a_failure_while_a_module_is_set_up_is_marked(explore):
    page = explore('(memory 1)\n(data (i32.const 65536) "x")', "a.wat")
    assert texts(page, "#source .row.current .label") == ["2"] and "out of bounds" in texts(page, "#caption")[0]


@pytest.mark.parametrize(("program", "name"), [("", "a.ml"), ("(module)", "a.wat"), ("(func)", "a.wat")])
def test_a_program_that_does_nothing(explore, program, name):
    page = explore(program, name)
    press(page, "]", "[", "ArrowDown", "c", "s", " ", "End")
    assert texts(page, "#caption .op") == ["End"]


def test_a_long_run_of_a_long_program_makes_few_elements(explore):
    page = explore("var n = 0;\nwhile (true) {\n" + "n += 1;\n" * 2000 + "print n;\n}")
    assert texts(page, "#notice") == ["cut at 50,000 steps"]
    for step in (49_999, 10_010, 25_000):
        page.locator("#timeline input").fill(str(step))
        row, pane = (page.locator(each).bounding_box() for each in ("#bytecode .current", "#bytecode .scroller"))
        assert step_of(page) == step and pane["y"] < row["y"] < pane["y"] + pane["height"]
        assert page.locator("*").count() < 1500
    assert texts(page, "#output pre") == ["2000\n4000\n"]
    press(page, "End")
    assert "had not finished" in texts(page, "#caption")[0]


def test_a_guests_text_stays_text(explore):
    nasty = r"</script><img src=x onerror=alert(1)><!-- {{code.js}} \" \\ '"
    page = explore(f'let s = "{nasty}";\nprint "😀\x1b[2J\u202e" + s; // \u2028\nthrow s;', "<img src=x>{{data}}.ml")
    press(page, "End", "c")
    plain = nasty.replace(r"\"", '"').replace("\\\\", "\\")
    assert texts(page, "#output pre") == [f"😀\\u{{1B}}[2J\\u{{202E}}{plain}\n"] and plain in texts(page, "#caption")[0]
    assert texts(page, "#variables .value") == [f'"{nasty}"'] and nasty in texts(page, "#source")[0]
    assert texts(page, "h1")[0].endswith("/<img src=x>{{data}}.ml") and not page.locator("img").count()
    assert "".join(texts(page, ", ".join(PANES))).replace("\n", "").isprintable()


def test_light_and_dark_and_larger_text(explore):
    page = explore(PRIMES, color_scheme="dark")
    brightness = "Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/))"
    dark, height = page.evaluate(brightness), page.locator("#bytecode .current").bounding_box()["height"]
    press(page, "t", "+", "?")
    assert dark < 50 and page.evaluate(brightness) > 200 and page.is_visible("#help")
    assert page.locator("#bytecode .current").bounding_box()["height"] > height


@pytest.mark.parametrize("size", [(360, 640), (844, 390), (768, 1024), (1024, 768), (1920, 1080)], ids=str)
def test_it_fits_the_screen(explore, size):
    page = explore(PRIMES, viewport={"width": size[0], "height": size[1]}, has_touch=True)
    page.tap("[data-action=forward]")
    for selector in ["#source span.current", "#bytecode .current", "#stack .cell", "#play", "#timeline", "#counter"]:
        box = page.locator(selector).bounding_box()
        assert 0 <= box["x"] <= size[0] - box["width"] and 0 <= box["y"] <= size[1] - box["height"], selector
    if size[0] < size[1]:
        page.tap("#tabs [data-value=output]")
    assert page.is_visible("#output")
