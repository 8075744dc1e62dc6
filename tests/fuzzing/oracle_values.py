"""The oracle's values and built-ins. Lists, strings, bools and nil are Python's own."""

import math
import operator
from decimal import Decimal
from functools import partial, reduce
from itertools import accumulate

from fuzzing.oracle_errors import Unsure, need, of_type
from fuzzing.oracle_numbers import (
    NUMBERS,
    arithmetic,
    as_decimal,
    comparable,
    for_mask,
    from_c,
    is_whole,
    on_bits,
    rounding,
)


class Map:
    def __init__(self, pairs):
        self.spellings = {}  # each key as it was first given
        self.entries, self.order = {}, []  # a key that is removed leaves None in `order`
        for key, value in pairs:
            self[key] = value

    @staticmethod
    def admit(key):
        need(of_type(key, str, bool, *NUMBERS) == key)
        if type(key) not in NUMBERS:
            return type(key), key
        return float, key if is_whole(key) or math.isinf(key) else as_decimal(key)

    def has(self, key):
        return type(key) in (str, bool, *NUMBERS) and key == key and self.admit(key) in self.entries

    def __getitem__(self, key):
        need(self.admit(key) in self.entries)
        return self.entries[self.admit(key)]

    def __setitem__(self, key, value):
        if (admitted := self.admit(key)) not in self.entries:
            self.order.append(admitted)
            self.spellings[admitted] = key + 0 if type(key) is float else key
        self.entries[admitted] = value

    def __len__(self):
        return len(self.entries)

    def __iter__(self):
        length = len(self.order)
        for key in self.order:
            if key:
                yield self.spellings[key]
                if len(self.order) > length and None in self.order:
                    raise Unsure  # adding a key may close the gaps under the walk

    def remove(self, key):
        need(self.admit(key) in self.entries)
        self.order[self.order.index(self.admit(key))] = None
        return self.entries.pop(self.admit(key))


class Function:
    """`name` is None for a built-in, and `arity` for one that checks its own arguments."""

    def __init__(self, name, arity, run, optional=0):
        self.name, self.arity, self.run, self.optional = name, arity, run, optional

    def __call__(self, *arguments):
        need(self.arity is None or self.arity - self.optional <= len(arguments) <= self.arity)
        return self.run(*arguments)

    def bound_to(self, this):
        return Function(self.name, self.arity - 1, lambda *arguments: self.run(this, *arguments), self.optional)


class Class:
    def __init__(self, name, methods):
        self.name, self.methods = name, methods

    def __call__(self, *arguments):
        return self.methods["init"](Instance(self), *arguments)


class Instance:
    def __init__(self, owner):
        self.owner, self.fields = owner, {}


def call(callee, *arguments):
    return of_type(callee, Function, Class)(*arguments)


def is_truthy(value):
    return value is not None and value is not False


def are_equal(a, b, assumed=()):
    if type(a) in NUMBERS and type(b) in NUMBERS:
        return operator.eq(*comparable(a, b))
    if type(a) is not type(b) or type(a) not in (list, Map):
        return type(a) is type(b) and a == b
    if a is b or (pair := (id(a), id(b))) in assumed:
        return True
    if type(a) is Map:
        pairs = a.entries.keys() == b.entries.keys() and [(a[key], b[key]) for key in a]
    else:
        pairs = len(a) == len(b) and zip(a, b, strict=True)
    return pairs is not False and all(are_equal(x, y, (*assumed, pair)) for x, y in pairs)


def _show_number(number):
    if number.is_integer() and abs(number) < 1e21:
        return f"{number:.0f}"
    return format(Decimal(repr(number)), "f") if 1e-6 <= abs(number) < 1 else repr(number).replace("e-0", "e-")


def show(value, inside=()):
    match value:
        case None | bool():
            return {None: "nil", True: "true", False: "false"}[value]
        case float():
            return _show_number(value)
        case int() | Decimal():
            return str(value)
        case str():
            return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"' if inside else value
        case Function():
            return f"<fn {value.name}>" if value.name else "<native fn>"
        case Instance():
            return f"{value.owner.name} instance"
    is_cycle, inside = id(value) in inside, (*inside, id(value))
    if type(value) is list:
        return f"[{'...' if is_cycle else ', '.join([show(item, inside) for item in value])}]"
    pairs = ["..."] if is_cycle else [f"{show(key, inside)}: {show(value[key], inside)}" for key in value]
    return f"{{{', '.join(pairs)}}}"


def position(sequence, index):
    need(of_type(index, float).is_integer() and -len(sequence) <= index < len(sequence))
    return int(index)


def _contains(item, container):
    if type(container) is Map:
        return container.has(item)
    if type(container) is list:
        return any(are_equal(item, each) for each in container)
    return of_type(item, str) in of_type(container, str)


def _add(a, b):
    return a + of_type(b, type(a)) if type(a) in (str, list) else arithmetic("+", a, b)


def _order(holds):
    return lambda a, b: (
        holds(a, of_type(b, str)) if type(a) is str else holds(*comparable(*(of_type(x, *NUMBERS) for x in (a, b))))
    )


def _spread(target, source):
    source = list(source) if (type(target), type(source)) == (list, str) else source
    if type(of_type(source, type(target))) is list:
        return target + source
    return Map((key, each[key]) for each in (target, source) for key in each)


OPERATORS = {
    "+": _add,
    **{symbol: partial(arithmetic, symbol) for symbol in ("-", "*", "/", "%", "**")},
    **{f"exact {symbol}": partial(arithmetic, symbol, is_exact=True) for symbol in "+-*"},
    **{f"for_mask {symbol}": partial(for_mask, symbol) for symbol in ("*", "<<")},
    **{symbol: partial(on_bits, symbol) for symbol in ("&", "|", "^", "<<", ">>")},
    "...": _spread,
    "<": _order(operator.lt),
    "<=": _order(operator.le),
    ">": _order(operator.gt),
    ">=": _order(operator.ge),
    "==": are_equal,
    "!=": lambda a, b: not are_equal(a, b),
    "in": _contains,
}


def _range(start, stop=None, step=1.0):
    start, stop = (0.0, start) if stop is None else (start, stop)
    rounds = math.ceil((stop - start) / step)
    return list(accumulate([step] * (rounds - 1), initial=start)) if rounds > 0 else []


def _remove(container, key):
    return container.remove(key) if type(container) is Map else of_type(container, list).pop(position(container, key))


def _ord(text):
    need(len(of_type(text, str)) == 1)
    return float(ord(text))


_TYPE_NAMES = {type(None): "nil", float: "number", int: "number", str: "string"}
_BUILTINS = {
    "type": lambda value: _TYPE_NAMES.get(type(value), type(value).__name__.lower()),
    "str": lambda value: show(value),
    "len": lambda value: float(len(of_type(value, str, list, Map))),
    "abs": lambda x: abs(of_type(x, *NUMBERS)),
    "pow": lambda x, y: arithmetic("**", x, y),
    "min": lambda a, b: b if OPERATORS["<"](b, a) else a,
    "max": lambda a, b: b if OPERATORS["<"](a, b) else a,
    "ord": _ord,
    "push": lambda items, item: of_type(items, list).append(item),
    "pop": lambda items: _remove(of_type(items, list), -1.0),
    "remove": _remove,
    "get": lambda map, key, otherwise: of_type(map, Map).entries.get(Map.admit(key), otherwise),
    "values": lambda map: list(of_type(map, Map).entries.values()),
    "sum": lambda items: reduce(partial(arithmetic, "+"), of_type(items, list), 0.0),
    "decimal": lambda text: Decimal(text),
    "slice": lambda items, start: items[int(start) :],
    "count": lambda items, test: float(sum(is_truthy(call(test, item)) for item in of_type(items, list))),
    **{name: rounding(name) for name in ("floor", "ceil", "round")},
    "map": lambda items, change: [call(change, item) for item in of_type(items, list)],
    "reduce": lambda items, combine, start: reduce(lambda a, b: call(combine, a, b), of_type(items, list), start),
}
BUILTINS = {name: Function(None, run.__code__.co_argcount, run) for name, run in _BUILTINS.items()}
BUILTINS |= {name: Function(None, 1, partial(from_c, name)) for name in ("sqrt", "sin", "cos", "exp", "log")}
BUILTINS["range"] = Function(None, None, _range)
RECEIVERS = {"len": (str, list, Map), "abs": NUMBERS, **dict.fromkeys(["map", "sum", "count", "slice"], (list,))}
"""For the built-ins that scripts call as methods."""
