"""Writes MiniLang scripts.

Expressions mostly have the kind that was asked for, so that scripts run on. The exceptions come late in loops, once
the JIT has made its guesses. A line of output that starts with `!` holds the wording of an error.
"""

from fuzzing.grammar import Grammar, NoSuchVariable, rules

_SMALL = ["0", "1", "1", "2", "3", "5", "7", "10", "(-1)", "(-3)"]
_EDGES = ["(-0)", "0.5", "(-2.5)", "65536", "1e300", "(0 / 0)", "(1 / 0)", "94906267", "1e19"]
_EDGES += [f"({sign}{2**bits - less})" for bits in (30, 31, 32, 52, 53) for less in (0, 1, 20) for sign in ("", "-")]
_KINDS = ["number"] * 6 + ["string", "list", "list", "map", "table", "record", "function", "test"]
_LEAVES = {
    "number": _SMALL,
    "string": ['""', '"x"', '"y"', '"abc"', '"a longer string"', '"é\\u{1F600}"'],
    "list": ["[1, 2, 3]", "[0.5, -1, 4, 9]"],
    "map": ['{"x": 1, "y": 2}', '{"y": 3, "x": 4}', '{1: 0, "x": 5, "zed_at_length": 6, "y": 7}'],
    "table": [str(dict.fromkeys(range(first, 8), 2)) for first in (0, 0, 1)],  # a map that is stored as an array
    "function": ["min", "max", "pow"],
    "test": ["true", "false", "nil"],
}
_EXPRESSIONS = {
    "number": """
        (<number> + <number>) | (<number> - <number>) | (<number> * <number>) | (<number> / <number>)
        (<number> % <number>) | (<number> % <small>) | (<counter> + <edge>) | (<counter> * <edge>) | (-<number>)
        (<counter> * <small>) | (<counter> - <small>) | (<counter> % <small>) | (<number> + <small>) | <edge>
        (<test> ? <number> : <number>) | (<late> ? <odd> : <number>) | (<test> && <number> || <number>)
        (<=number> += <number>) | (<=number> = <number>) | len(<sized>) | floor(<number>) | abs(<number>)
        sqrt(<number>) | min(<number>, <number>) | max(<number>, <number>) | ord(<string>[0]) | <list>[<index>]
        <unary>(<number>) | (<late> ? <unary> : <unary>)(<number>) | <table>[<counter>] | get(<table>, <number>, 0)
        <record>.x | <record>.y | <record>.y | <map>["x"] | get(<map>, <key>, <small>) | sum(<list>)
        <function>(<number>, <number>) | <function>(<counter>, <number>) | <function>(<counter>, <small>)
        <object>.m(<number>, <number>) | <object>.m(<counter>, <small>) | reduce(<list>, <function>, <number>)
        (<bits> & <bits>) | (<bits> ¦ <bits>) | (<bits> ^ <bits>) | (~<bits>) | (<bits> << <counter> % 40)
        (<bits> >> <index>) | ((<bits> * <bits> + <counter>) & 0xffffffff) | (<number> ** <small>) | <number>.abs()
        ((<bits> << <counter> % 70 ¦ <bits> >> 7) & 0xffff)
        ((<bits> ^ <counter>) * <bits> - <number>) | (<record>?.z ?? <number>) | (<list>[<counter>] ?? <number>)
        (<any>?.x ?? <small>) | (<any>?.[<index>] ?? 0) | (<any>?.m(<counter>, 1) ?? <any>?.len() ?? nobody ?? 2)
        <sized>.len() | <list>.map(item => item * <small>).sum() | <list>.count(item => item > <counter>)
        ((a, b = a + <number>) => a - b)(<number>) | (([a, b], {x} = <record>) => a * b + x)([<number>, <counter>])""",
    "test": """
        (<number> < <number>) | (<number> <= <number>) | (<number> > <number>) | (<number> >= <number>) | <late>
        (<number> == <number>) | (<any> == <any>) | (<any> != <any>) | (<string> < <string>) | (!<any>)
        (<test> && <test>) | (<test> || <test>) | (<any> in <list>) | (<key> in <map>) | (<string> in <string>)
        (<counter> % 2 == 0) | (<counter> % 3 == 1) | (<string> == <string>) | (<number> not in <list>)""",
    "string": """
        (<string> + "z") | ("a" + <string>) | "${<any>}:${<number>}" | str(<number>) | type(<any>) | <string>[<index>]
        (<test> ? <string> : <string>) | (<late> ? <odd> : <string>)""",
    "list": """
        [<number>, <number>, <number>] | [<number>, <small>, <counter>, <edge>] | range(3, 8) | values(<map>)
        map(<list>, fn (item) { return item + <number>; }) | (<late> ? <odd> : <list>)
        [...range(3), <number>] | ([<number>, 1] + range(2)) | [1, ...(<late> ? <odd> : [<number>]), 2]""",
    "map": """
        {"x": <number>, "y": <number>} | {"y": <number>, "x": <number>} | {<key>: <number>, "x": 1, "y": <number>}
        (<test> ? <map> : <map>) | {"x": 0, ...<map>, "y": <number>}""",
    "table": "(<late> ? <odd> : <table>)",
    "record": "<map> | <object> | (<test> ? <record> : <record>) | (<late> ? <odd> : <record>)",
    "object": "<class>(<number>, <number>) | (<test> ? <object> : <object>)",
    "class": "(<test> ? <class> : <class>)",
    "function": "<lambda> | <lambda> | (<test> ? <function> : <function>) | <object>.m | (<late> ? <odd> : <function>)",
}
_CHOICES = {
    "exact": '9007199254740993 | (1 << 62) | (-1234567890123456789) | decimal("1.50") | decimal("-3") | decimal("0.1")',
    "bits": "<counter> | <counter> | <small> | 0xffffffff | 2654435761 | (<counter> * 94906267) | <whole>",
    "whole": "floor(<number>) | (<late> ? <odd> : <counter>) | 9007199254740991 | -9007199254740992 | (1 << 63)",
    "odd": "<edge> | <edge> | <edge> | <exact> | <exact> | <any> | nil | <string> | <test>",
    "any": "<number> | <number> | <test> | <string> | <list> | <record> | <function>",
    "unary": "abs | floor | sqrt | ceil | round | sin | cos | exp | log",
    "sized": "<list> | <string> | <map> | <table>",
    "index": "0 | 1 | -1 | <counter> % 3 | <counter> % 3 | <counter> % 4 - 2",
    "key": '"x" | "y" | "zed_at_length" | <counter> % 5 | <string> | true',
    "iterable": "<list> | <list> | <list> | <string> | <map> | <table> | (<late> ? <sized> : <list>)",
    "simple": """
        print <number>; | print <number>; | print <any>; | <=number> = <number>; | <=number> += <number>;
        <=number> += <small>; | <=number> -= <counter>; | <=number> *= <small>; | <=number> %= <number>;
        <=number> += <edge>; | <=number> += <function>(<counter>, <number>); | <=test> = <test>; | <=list> = <list>;
        <=string> = <string>; | <=record> = <record>; | <=object> = <object>; | <=function> = <function>;
        if (<late>) <=number> = <odd>; | if (<late>) <=function> = <function>; | if (<late>) throw <number>;
        (<list>)[<index>] = <number>; | (<list>)[<index>] += <number>; | (<record>).x = <number>;
        (<record>).y += <number>; | (<record>).zed_at_length = <any>; | (<map>)[<key>] = <number>;
        if (<late>) <object>.m = <function>; | if (len(<=list>) < 9) push(<list>, <number>);
        <=table>[<counter> + 8] = <number>; | <=table>[<counter> + 8] = <counter>; | <=table>[<number>] = 1;
        if (<late>) remove(<=table>, <counter>); | { let len = <unary>; print len(<number>); }
        if (<late>) print pop(<list>); | if (<late>) remove(<map>, <key>); | print <function>(<counter>, <number>);
        <=number> = (<bits> ^ <counter>) * 16777619 & 0xffffffff; | <=number> ^= <bits>; | <=number> += <exact>;
        (<record>).z ??= <number>; | print (<map>)[<key>] ??= <counter>; | <=test> ??= <test>;
        { let [p, _, ...q] = <list>; print [p, q]; } | { var {x, y: p} = <record>; print (() => x += p)(); }
        for (key, value in <iterable>) print [key, value]; | for (p, [q] in [[<number>], [1]]) print p + q;""",
}
_EXPRESSIONS, _CHOICES = rules(_EXPRESSIONS), rules(_CHOICES)
_HANDLER = 'catch (e) { if (type(e) == "map") { print e.line; print "!${e.message}"; } else print e; }'
_CALLS = [
    f"{use} {callee}(<counter>, <number>);"
    for use in ("print", "<=number> =", "<=number> +=")
    for callee in ("<function>", "<object>.m")
]
_CALLS += ["print <function>(<counter>, <counter>); print <function>(<counter>, <counter>);"] * 2
_BUILTINS = ["abs", "floor", "sqrt"]


class Writer(Grammar):
    def expand(self, kind, depth):
        choose = self.chance.choice
        match kind:
            case "small" | "edge":
                return choose(_SMALL if kind == "small" else _EDGES)
            case "counter":
                return choose(self.named("counter")[-2:] or self.named("number") or _SMALL)
            case "late":
                return self.fill(f"(<counter> {choose(['==', '==', '>'])} {self.chance.randrange(self.rounds)})")
            case "lambda":
                return f"fn {self.function()}" if self.nesting < 2 + self.is_large else "max"
            case _ if kind in _CHOICES:
                return self.one_of(_CHOICES[kind], depth)
            case "object" | "class" if not self.named("class"):
                raise NoSuchVariable
            case _ if kind[0] == "=":
                return self.assignable(kind[1:])
        if depth > 0 and self.chance.random() < (0.75 if kind in ("number", "test") else 0.3):
            return self.one_of(_EXPRESSIONS[kind], depth - 1)
        names = self.named(kind, "counter") if kind == "number" else self.named(kind)
        if names and (kind != "number" or self.chance.random() < 0.8):
            return choose(names)
        return (
            choose(_LEAVES[kind]) if kind in _LEAVES else self.one_of(_EXPRESSIONS[kind][: 1 + (kind == "record")], 0)
        )

    # ---- Statements

    def statement(self):
        roll = self.chance.random() * (1 if self.nesting < 3 + self.is_large else 0.68)
        if roll < 0.45:
            return self.fill("<simple>")
        if roll < 0.6:
            return self.variable()
        if roll < 0.68:
            exits = ["break;", "continue;"] * self.in_loop + ["return <number>;"] * self.may_return
            return self.fill(
                f"if ({self.chance.choice(['<late>', '<test>'])}) {self.chance.choice(exits or ['print 0;'])}"
            )
        if roll < 0.78:
            return f"if ({self.fill('<test>')}) {self.block()}" + (f" else {self.block()}" if roll < 0.73 else "")
        if roll < 0.88:
            return f"try {self.block()} {_HANDLER}"
        return self.loop(self.chance.choice([2, 3, 5])) if roll < 0.95 else self.walk()

    def variable(self, kind=None):
        kind = kind or self.chance.choice(_KINDS + ["object"] * 3 * bool(self.named("class")))
        value = self.one_of(["<edge>", "<small>", "<number>"] if kind == "number" else [f"<{kind}>"])
        may_change = self.chance.random() < 0.85
        return f"{'var' if may_change else 'let'} {self.declare(kind, may_change)} = {value};"

    def loop(self, rounds, extra=()):
        start = self.chance.choice(_EDGES[9:])
        with self.scope(in_loop=True):
            i = self.declare("counter", may_change=False)
            body = self.block(extra)
        if self.chance.random() < 0.5:
            body = f"try {body} {_HANDLER}"
        return self.chance.choice(
            [
                *[f"for (var {i} = 0; {i} < {rounds}; {i} += 1) {body}", f"for ({i} in range({rounds})) {body}"] * 3,
                f"for (var {i} = {rounds}; {i} > -2; {i} -= 1) {body}",
                f"for ({i} in range({rounds}, -1, {self.chance.choice([-1, -0.5, -2])})) {body}",
                f"for ({i} in range({start}, {start} + {rounds})) {body}",
                f"{{ var {i} = -1; while (({i} += 1) < {rounds}) {body} }}",
            ]
        )

    def walk(self):
        source = self.fill("<iterable>")
        with self.scope(in_loop=True):
            item = self.declare("string" if source[0] in '"{sm' else "number")
            return f"for ({item} in {source}) {self.block()}"

    # ---- Functions and classes

    def recursion(self):
        names = [f"r{self.count}_{index}" for index in range(self.chance.randint(1, 2))]
        lines = []
        for name, callee in zip(names, reversed(names), strict=True):
            call, most = f"{callee}(FIRST - 1, <number>)", self.rounds
            result = self.chance.choice([call, f"{call} + <number>", f"{callee}(FIRST - 1, SECOND * <small> + <edge>)"])
            if self.chance.random() < 0.2:
                result, most = f"{call} - {callee}(FIRST - 2, SECOND + 1)", 6
            ending = f"if (!(FIRST > 0 && FIRST < {most})) return SECOND;\nreturn {result};"
            lines.append(f"fn {name}{self.function(ending)}")
        self.variables += [(name, "function", False) for name in names]
        return "\n".join(lines)

    def class_(self):
        base = self.chance.choice([None, *self.named("class")])
        fields = self.chance.sample(["this.x = FIRST;", "this.y = SECOND;", "this.z = <any>;"], 3)
        methods = [f"init{self.function('super.init(SECOND, <number>);' if base else ' '.join(fields))}"]
        results = ["this.x + <number>", "this.y += SECOND", *["super.m(FIRST, <number>)"] * 2 * bool(base)]
        methods.append(f"m{self.function(f'return {self.chance.choice(results)};')}")
        body = "\n".join(self.chance.sample(methods, self.chance.randint(0, 2)) if base else methods)
        return f"class {self.declare('class', may_change=False)}{f' < {base}' if base else ''} {{\n{body}\n}}"

    def definition(self):
        roll, functions = self.chance.random(), self.named("function", to_change=True)
        if roll < 0.35:
            return self.variable()
        if roll < 0.6:
            function = self.function()
            return f"fn {self.declare('function')}{function}"
        if roll < 0.72:
            return self.recursion()
        if roll < 0.92:
            return "\n".join(self.class_() for _ in range(self.chance.randint(1, 1 + 2 * self.is_large)))
        if functions and roll < 0.96:
            return f"fn {self.chance.choice(functions)}(a, b) {{ return a - b; }}"
        return f"var {self.chance.choice(_BUILTINS)} = {self.chance.choice([*_BUILTINS, 'fn (a) { return -a; }'])};"

    def hot_loop(self):
        """With variables of its own, which it prints at the end."""
        with self.scope():
            known = len(self.variables)
            lines = [self.variable("number"), *(self.variable() for _ in range(2 * self.is_large))]
            loop = self.loop(self.rounds, [_CHOICES["simple"], _CALLS, _CALLS, _CHOICES["simple"]] * self.is_large)
            lines.append(f"try {{\n{loop}\n}} {_HANDLER}" if self.is_large else loop)
            lines.append(f"print [{', '.join(name for name, *_ in self.variables[known:])}];")
        return "\n".join(lines)


def write(chance, is_large):
    writer = Writer(chance, is_large)
    lines = [writer.definition() for _ in range(chance.randint(2, 5) if is_large else chance.randint(0, 1))]
    if is_large and chance.random() < 0.6:
        lines += [f"fn main() {{\n{writer.hot_loop()}\n}}", "main();", writer.definition(), "main();"]
    else:
        lines.append(f"{{\n{writer.hot_loop()}\n}}")
    return "\n".join([*lines, f"str([{', '.join(writer.named('number', 'list', 'map'))}])"])
