"""The built-in functions that are written in C, each as `builtin_<name>`. The others are in minilang/prelude.

The runtime checks the arguments against these signatures before it calls one. `?` marks an optional parameter and `*`
any number of them. A name that starts with `_` is visible to the prelude alone.
"""

from stackyard.runtime.tags import Special

SIGNATURES = {
    "_apply": "any any*",  # GET_METHOD's callee when the member is no method: it calls its first argument
    "_nothing": "",
    "_sort_by": "list list",
    "_expect_list": "string any",
    "type": "any",
    "str": "any",
    "num": "number|string",
    "len": "string|list|map",
    "assert": "any any?",
    "range": "number number? number?",
    "push": "list any",
    "pop": "list",
    "insert": "list number any",
    "remove": "list|map any",
    "slice": "list|string number number?",
    "keys": "map",
    "values": "map",
    "get": "map|list any any?",
    "reverse": "list|string",
    "sum": "list",
    "min": "any any*",
    "max": "any any*",
    "split": "string string",
    "join": "list string",
    "trim": "string",
    "upper": "string",
    "lower": "string",
    "find": "string|list any",
    "replace": "string string string",
    "starts_with": "string string",
    "ends_with": "string string",
    "ord": "string",
    "chr": "number",
    "fixed": "number number",
    **dict.fromkeys(["abs", "floor", "ceil", "round", "sqrt", "exp", "log", "sin", "cos", "tan"], "number"),
    "pow": "number number",
    "atan2": "number number",
    "to_json": "any",
    "from_json": "string",
}

BUILTINS = {name: Special.FIRST_BUILTIN - index for index, name in enumerate(SIGNATURES)}
"""Each one's value."""
