"""The explorer's page stays readable and keeps the keyboard, whatever is done to it."""

from tools.pages import PRIMES, clipped, press, step_of, texts, token

IS_AT_THE_END = "(pane) => pane.scrollTop > 0 && pane.scrollHeight - pane.scrollTop - pane.clientHeight < 2"
FAMILY = "👨‍👩‍👧"


def is_in_view(page, selector, pane):
    row, box = (page.locator(each).bounding_box() for each in (f"{pane} {selector}", f"{pane} .scroller"))
    return box["y"] <= row["y"] <= box["y"] + box["height"] - row["height"]


def test_the_current_instruction_comes_back_after_pointing(explore):
    page = explore("var n = 0;\n" + "n = n + n * n;\n" * 15 + "print n;")
    token(page, "print").hover()
    assert not texts(page, "#bytecode .current")
    page.hover("h1")
    page.wait_for_selector("#bytecode .current")
    assert is_in_view(page, ".current", "#bytecode")


def test_larger_text_can_still_be_read(explore):
    page = explore("for (a_long_name in range(10, 14)) if (a_long_name > 0 && true) print [a_long_name];\n" * 4)
    press(page, "End", "PageUp", *"++++")
    assert texts(page, "#stack .cell .value") and clipped(page, "#stack .value, #variables .value") == []
    assert [text for text in clipped(page, ".operands") if "→" in text] == []
    assert clipped(page, "#bytecode .scroller, .rest") == []
    assert page.locator("#output pre").evaluate(IS_AT_THE_END) and is_in_view(page, ".current", "#bytecode")


def test_long_output_starts_with_a_whole_character(explore):
    page = explore(f'print "{FAMILY * 200}"; print ""; print ""; print "";')
    for _ in range(4):
        press(page, "ArrowRight", "ArrowRight")
        assert texts(page, "#output pre")[0].startswith(f"…{FAMILY}")


def test_a_long_error_is_shown_whole(explore):
    message = "word " * 150 + "\\nthe end"
    page = explore(f'throw "{message}";')
    press(page, "End")
    assert texts(page, "#caption .summary")[0].endswith(message.replace("\\n", "\n"))
    assert page.locator("#caption").evaluate("(caption) => caption.scrollHeight <= caption.clientHeight")


def test_the_keyboard_is_never_lost(explore):
    page = explore(PRIMES)
    page.click("#speed")
    press(page, "Escape", "ArrowDown", "ArrowDown", "ArrowDown", "ArrowDown")
    assert step_of(page) > 0 and page.input_value("#speed") == "3"
    page.locator("#stack .call").first.focus()
    press(page, "Enter")
    assert texts(page, "#stack :focus .value") == ["is_prime(2)"]
    press(page, "Home")
    assert texts(page, "#stack :focus .value") == ["<script>"]


def test_a_finger_fits_each_button_of_a_phone(explore):
    page = explore(PRIMES, viewport={"width": 390, "height": 844}, has_touch=True)
    boxes = [each.bounding_box() for each in page.locator("button:not(.call):visible, select").all()]
    assert len(boxes) > 10 and all(min(box["width"], box["height"]) >= 44 for box in boxes)
    assert all(box["x"] + box["width"] <= 390 and box["y"] + box["height"] <= 844 for box in boxes)
