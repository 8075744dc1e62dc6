"""`mlr sandbox`."""

import pytest

from stackyard.cli import main

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


def test_a_file_runs_in_an_image_that_was_built_ahead(tmp_path, capsys):
    (tmp_path / "a.py").write_text("print(6 * 7)\n1 / 0")
    assert main(["sandbox", "build", "--no-optimize", "-o", "python.image"]) == 0
    assert main(["sandbox", "--image", "python.image", "a.py"]) == 70
    output, errors = capsys.readouterr()
    assert (output, errors.splitlines()[-1]) == ("42\n", "ZeroDivisionError: division by zero")


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["-c", "{1: 'a'}"], 0, "{1: 'a'}\n"),
        (["--fuel", "1e7", "-c", "while True: pass"], 70, "out of fuel"),
        (["-c", "1", "a.py"], 64, "takes one program"),
        (["-c", "1", "-o", "a"], 64, "-o applies only"),
        (["missing.py"], 66, "cannot read missing.py"),
    ],
)
def test_statuses(arguments, status, text, capsys):
    assert main(["sandbox", *arguments]) == status
    assert text in "".join(capsys.readouterr())
