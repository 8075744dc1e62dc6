"""The oracle's values and built-ins. Numbers are floats, and lists, strings, bools and nil are Python's own."""

import ctypes
import math
import operator
from decimal import Decimal
from functools import partial, reduce
from itertools import accumulate


class Refusal(Exception):
    """An error that the machine would raise. The oracle knows where, but not in which words."""


class Unsure(Exception):
    """The language leaves it open."""


def need(condition):
    if not condition:
        raise Refusal


def of_type(value, *types):
    need(type(value) in types)
    return value


class Map:
    def __init__(self, pairs):
        self.entries, self.order = {}, []  # a key that is removed leaves None in `order`
        for key, value in pairs:
            self[key] = value

    @staticmethod
    def admit(key):
        need(of_type(key, str, float, bool) == key)
        return type(key), key + 0 if type(key) is float else key

    def __getitem__(self, key):
        need(self.admit(key) in self.entries)
        return self.entries[self.admit(key)]

    def __setitem__(self, key, value):
        if (key := self.admit(key)) not in self.entries:
            self.order.append(key)
        self.entries[key] = value

    def __len__(self):
        return len(self.entries)

    def __iter__(self):
        length = len(self.order)
        for key in self.order:
            if key:
                yield key[1]
                if len(self.order) > length and None in self.order:
                    raise Unsure  # adding a key may close the gaps under the walk

    def remove(self, key):
        need(self.admit(key) in self.entries)
        self.order[self.order.index(self.admit(key))] = None
        return self.entries.pop(self.admit(key))


class Function:
    """`name` is None for a built-in, and `arity` for one that checks its own arguments."""

    def __init__(self, name, arity, run):
        self.name, self.arity, self.run = name, arity, run

    def __call__(self, *arguments):
        need(self.arity in (None, len(arguments)))
        return self.run(*arguments)

    def bound_to(self, this):
        return Function(self.name, self.arity - 1, lambda *arguments: self.run(this, *arguments))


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
        return type(item) in (str, float, bool) and (type(item), item) in container.entries
    if type(container) is list:
        return any(are_equal(item, each) for each in container)
    return of_type(item, str) in of_type(container, str)


def _divide(a, b):
    return a / b if b else a * math.copysign(math.inf, b)


def _on(apply, *types):
    return lambda a, b: apply(of_type(a, *types), of_type(b, type(a)))


OPERATORS = {
    "+": _on(operator.add, float, str),
    "-": _on(operator.sub, float),
    "*": _on(operator.mul, float),
    "/": _on(_divide, float),
    "%": _on(lambda a, b: a % b if b else math.nan, float),
    "<": _on(operator.lt, float, str),
    "<=": _on(operator.le, float, str),
    ">": _on(operator.gt, float, str),
    ">=": _on(operator.ge, float, str),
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


def _from_c(name, *numbers):
    """Python's own versions raise errors where IEEE 754 has an answer."""
    function = getattr(_C_LIBRARY, name)
    function.restype = ctypes.c_double
    return function(*(ctypes.c_double(of_type(number, float)) for number in numbers))


_C_LIBRARY = ctypes.CDLL(getattr(math, "__file__", None))
_TYPE_NAMES = {type(None): "nil", float: "number", str: "string"}
_BUILTINS = {
    "type": lambda value: _TYPE_NAMES.get(type(value), type(value).__name__.lower()),
    "str": lambda value: show(value),
    "len": lambda value: float(len(of_type(value, str, list, Map))),
    "abs": lambda x: abs(of_type(x, float)),
    "pow": lambda x, y: _from_c("pow", x, y),
    "min": _on(min, float, str),
    "max": _on(max, float, str),
    "ord": _ord,
    "push": lambda items, item: of_type(items, list).append(item),
    "pop": lambda items: _remove(of_type(items, list), -1.0),
    "remove": _remove,
    "get": lambda map, key, otherwise: of_type(map, Map).entries.get(Map.admit(key), otherwise),
    "values": lambda map: list(of_type(map, Map).entries.values()),
    "sum": lambda items: reduce(OPERATORS["+"], of_type(items, list), 0.0),
    "map": lambda items, change: [call(change, item) for item in of_type(items, list)],
    "reduce": lambda items, combine, start: reduce(lambda a, b: call(combine, a, b), of_type(items, list), start),
}
BUILTINS = {name: Function(None, run.__code__.co_argcount, run) for name, run in _BUILTINS.items()}
BUILTINS |= {
    name: Function(None, 1, partial(_from_c, name))
    for name in ("floor", "ceil", "round", "sqrt", "sin", "cos", "exp", "log")
}
BUILTINS["range"] = Function(None, None, _range)
