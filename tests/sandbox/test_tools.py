"""Tools: plain, coroutine and deferred."""

import ast
import asyncio
from functools import partial

import pytest

from stackyard import DEFERRED, ConversionError, Error, Limits


def price(item: "str", *, count: int = 1, table=object()) -> float:  # noqa: B008
    """What it costs.

    In "euros"
    """
    return {"tea": 2.5}[item] * count


async def fetch(key, seconds=0):
    await asyncio.sleep(seconds)
    if key is None:
        raise TimeoutError("no answer")
    return key * 2


def test_a_plain_tool(sandbox):
    session = sandbox.session({"price": price})
    assert session.run("price('tea', count=2), price.__doc__[:4]").value == (5.0, "What")
    assert session.run("try: price('jam')\nexcept KeyError as error: key = error.args\nkey").value == ("jam",)
    assert "type object cannot cross" in str(session.run("price(object())").error)


def test_an_exception_keeps_its_name_and_its_built_in_base(sandbox):
    def refuse():
        raise type("Refused", (PermissionError,), {})("not you")

    session = sandbox.session({"refuse": refuse})
    assert str(session.run("refuse()").error) == "Refused: not you"
    assert session.run("try: refuse()\nexcept OSError: x = 1\nx").value == 1


@pytest.mark.parametrize(
    ("tool", "kind", "message"),
    [
        (lambda key: [object()], ConversionError, r"the result of tool\[0\]: a value of type object"),
        (lambda key: fetch(key), Error, "is a coroutine, which needs run_async"),
    ],
)
def test_the_hosts_mistakes_are_raised(sandbox, tool, kind, message):
    session = sandbox.session({"tool": tool})
    with pytest.raises(kind, match=message):
        session.run("x = 1\ntry: tool(1)\nexcept BaseException: pass")
    assert session.run("'x' in globals()").value is False


def test_a_tool_cannot_enter_its_own_session(sandbox):
    session = sandbox.session({"again": lambda: session.run("1")})
    assert "the session is running a cell" in str(session.run("again()").error)


def test_only_what_was_granted_can_be_called(sandbox):
    code = """
import wit_world
from stackyard.sandbox.values import decode, encode
wit_world.cancel(99)
[decode(wit_world.call(each))[3][0] for each in (encode(("exec", ("1",), {})), encode(("price", 1, 2)), b"[")]"""
    problems = sandbox.session({"price": price}).run(code).value
    assert problems[:2] == ["the tool 'exec' has not been granted", "the call of a tool is malformed"]
    assert problems[2].startswith("a value is malformed")


def test_coroutines_run_side_by_side(sandbox):
    async def main():
        barrier = asyncio.Barrier(3)
        session = sandbox.session({"meet": barrier.wait, "fetch": fetch})
        cells = [
            "import asyncio\nsorted(await asyncio.gather(meet(), meet(), meet()))",
            "async def main(): return await fetch(key=2), await asyncio.to_thread(abs, -1)\nasyncio.run(main())",
            "try: await fetch(None)\nexcept TimeoutError as error: text = str(error)\ntext",
            "try: await asyncio.wait_for(fetch(1, 99), 0.01)\nexcept TimeoutError: text = 'late'\ntext",
        ]
        return [(await session.run_async(cell)).value for cell in cells], len(asyncio.all_tasks())

    assert asyncio.run(main()) == ([[0, 1, 2], (4, 1), "no answer", "late"], 1)


def test_waiting_for_a_coroutine_counts_towards_the_timeout(sandbox):
    async def main():
        session = sandbox.session({"fetch": fetch}, limits=Limits(timeout=1))
        return (await session.run_async("await fetch(1, 99)")).error.limit, len(asyncio.all_tasks())

    assert asyncio.run(main()) == ("timeout", 1)


def test_the_calls_that_are_under_way_are_bounded(sandbox):
    code = """
import wit_world
from stackyard.sandbox.values import decode, encode
request = encode(("approve", (bytes(10**6),), {}))
[decode(wit_world.call(request))[0] for _ in range(20)].count("later")"""
    session = sandbox.session({"approve": DEFERRED})
    assert (session.run(code).value, session.waiting) == (16, [])


def test_a_deferred_tool(sandbox):
    session = sandbox.session({"approve": DEFERRED})
    result = session.run("print(1); x = approve(5, by='Ada'); print(2)\ntry: approve()\nexcept RuntimeError: x += 1\nx")
    [call] = result.waiting
    assert (result.stdout, call.id, repr(call)) == ("1\n", "call-1", "<Call approve(5, by='Ada')>")
    assert session.resume().waiting == [call]
    with pytest.raises(Error, match="a cell is waiting"):
        session.run("1")
    with pytest.raises(ConversionError):
        call.answer(object())
    call.answer(10)
    with pytest.raises(Error, match="has been answered"):
        call.answer(10)
    assert session.resume().stdout == "2\n"
    session.waiting[0].fail("no")
    assert session.resume() == (11, "", "", None, [])
    with pytest.raises(Error, match="nothing to resume"):
        session.resume()


def test_a_cell_stops_for_an_answer_only_when_its_coroutines_have_ended(sandbox):
    code = """
import asyncio
async def ask(): return approve()
await asyncio.gather(fetch(1, 0.05), ask())"""

    async def main():
        session = sandbox.session(tools := {"approve": DEFERRED, "fetch": fetch})
        await session.run_async(code)
        copy = sandbox.load(bytes(session), tools)
        copy.waiting[0].answer("yes")
        return (await copy.resume_async()).value

    assert asyncio.run(main()) == [2, "yes"]


def test_stubs(sandbox):
    tools = {"price": price, "fetch": partial(fetch, seconds=1), "approve": DEFERRED}
    functions = ast.parse(stubs := sandbox.session(tools).stubs).body
    assert [line for line in stubs.splitlines() if "def " in line] == [
        "def price(item: str, *, count: int = 1, table=...) -> float:",
        "async def fetch(key): ...",
        "def approve(*args, **kwargs): ...",
    ]
    assert ast.get_docstring(functions[0]) == 'What it costs.\n\nIn "euros"'
