"""The same programs in three languages, at any size, for timing translation."""

from typing import Any, NamedTuple

GIVEN = {"order": {"total": 120.5, "country": "FR", "items": 3}, "limit": 100, "country": "FR", "total": 7}


class Texts(NamedTuple):
    minilang: str
    python: str
    lua: str


_RULE = Texts(
    'order.total * 1.2 > limit && (order.country == "FR" || order.country == "DE") && order.items < 10',
    'order["total"] * 1.2 > limit and (order["country"] == "FR" or order["country"] == "DE") and order["items"] < 10',
    'return order.total * 1.2 > limit and (order.country == "FR" or order.country == "DE") and order.items < 10',
)
_TEN_LINES = Texts(
    """fn f{n}(items, limit) {{
  var total = {n};
  for (item in items) {{
    if (item.count > limit && item.name != "n{n}") continue;
    total += item.price * 2;
  }}
  return total;
}}
var v{n} = [{n}, "text", true];
total = f{n}([], 3) + len(v{n});
""",
    """def f{n}(items, limit):
    total = {n}
    for item in items:
        if item.count > limit and item.name != "n{n}": continue
        total += item.price * 2
    return total
v{n} = [{n}, "text", True]
total = f{n}([], 3) + len(v{n})
""",
    """function f{n}(items, limit)
  local total = {n}
  for _, item in ipairs(items) do
    if not (item.count > limit and item.name ~= "n{n}") then total = total + item.price * 2 end
  end
  return total
end
v{n} = {{{n}, "text", true}}
total = f{n}({{}}, 3) + #v{n}
""",
)
_STATEMENT = """
  (if (i32.lt_u (local.get 0) (i32.const {n}))
    (then (i32.store offset=8 (local.get 1) (i32.add (i32.load (local.get 0)) (i32.const 3)))))
  (local.set 1 (i32.xor (local.get 1) (i32.shl (local.get 0) (i32.const 2))))"""


def clauses(count: int) -> Texts:
    python = " or ".join(f'(total > {n} and country == "C{n}")' for n in range(count))
    return Texts(python.replace(" or ", " || ").replace(" and ", " && "), python, f"return {python}")


def functions(lines: int) -> Texts:
    minilang, python, lua = ("".join(text.format(n=n) for n in range(lines // 10)) for text in _TEN_LINES)
    return Texts(minilang + "total", python, lua + "return total")


def run_python(text: str, names: dict[str, Any]) -> Any:
    exec(text, names)
    return names["total"]


def module(functions: int, statements: int) -> str:
    """Its export `all` calls every function."""
    body = "".join(_STATEMENT.format(n=n) for n in range(statements))
    calls = "".join(f"(call {index})" for index in range(functions))
    return f'(module (memory 1) {f"(func (local i32 i32) {body})" * functions} (func (export "all") {calls}))'


PROGRAMS = {"one line": _RULE, "20 clauses": clauses(20), "2,000 lines": functions(2000)}
