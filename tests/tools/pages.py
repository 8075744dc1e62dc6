"""Reading and working the explorer's page."""

from expectations import ROOT

PRIMES, COLLATZ = ROOT / "examples/primes.ml", ROOT / "examples/collatz.wat"


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def step_of(page):
    return int(page.input_value("#timeline input"))


def token(page, text):
    return page.locator("#source code").get_by_text(text, exact=True).first


def clipped(page, selector):
    script = "(all) => all.filter((each) => each.scrollWidth > each.clientWidth).map((each) => each.textContent)"
    return page.locator(selector).evaluate_all(script)
