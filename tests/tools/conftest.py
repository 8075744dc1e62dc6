"""Opens the explorer's page in headless Chromium."""

import shutil

import pytest

from stackyard.cli import main

OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not path:
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", *OFFLINE])


@pytest.fixture
def explore(browser, tmp_path):
    """Opens the page of a file, or of a program's text. The page may not complain, or ask for any other file."""
    contexts, problems, output = [], [], tmp_path / "page.html"

    def open_page(program, name="a.ml", status=0, **options):
        if isinstance(program, str):
            (tmp_path / name).write_text(program, encoding="utf-8")
            program = tmp_path / name
        assert main(["explore", str(program), "-o", str(output)]) == status
        contexts.append(browser.new_context(**{"viewport": {"width": 1440, "height": 900}} | options))
        page = contexts[-1].new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda problem: problems.append(problem))
        page.on(
            "request",
            lambda request: request.url.startswith((output.as_uri(), "data:")) or problems.append(request.url),
        )
        page.goto(output.as_uri())
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not problems
