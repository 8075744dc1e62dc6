"""Writes Lox scripts. Lox cannot catch an error, so a value of the wrong kind is rare, and comes late in a loop."""

from fuzzing.grammar import Grammar, NoSuchVariable, rules

_KINDS = ["number"] * 4 + ["string", "test", "function", "object", "object"]
_LEAVES = rules(
    {
        "number": "0 | 1 | 1 | 2 | 3 | 7 | (-1) | 0.5",
        "string": '"" | "x" | "a longer string" | "é\\n"',
        "test": "true | false | nil",
        "function": "min | max | pow",
        "object": "<class>(1, 2)",
    }
)
_EXPRESSIONS = rules(
    {
        "number": """
            (<number> + <number>) | (<number> - <number>) | (<number> * <number>) | (<number> / <number>) | (-<number>)
            (<counter> + <edge>) | (<counter> * <edge>) | (<test> and <number> or <number>) | (<=number> = <number>)
            (<late> and <odd> or <number>) | <function>(<counter>, <number>) | <object>.m(<counter>, <number>)
            <object>.x | <object>.y | (<object>.y = <number>) | len(<string>) | floor(<number>) | sqrt(<number>)""",
        "test": """
            (<number> < <number>) | (<number> <= <number>) | (<number> > <number>) | (<number> >= <number>) | <late>
            (<any> == <any>) | (<any> != <any>) | (!<any>) | (<test> and <test>) | (<test> or <test>)""",
        "string": '(<string> + "z") | ("a" + <string>) | str(<number>) | (<test> and <string> or <string>)',
        "function": "<object>.m | (<test> and <function> or <function>)",
        "object": "<class>(<number>, <number>) | (<test> and <object> or <object>) | <object>.init(<counter>, 1)",
    }
)
_CHOICES = rules(
    {
        "edge": "(-0) | (0 / 0) | (1 / 0) | 2147483647 | (-2147483648) | 94906267 | 9007199254740991 | 0.1",
        "odd": "<edge> | <edge> | <edge> | <any>",
        "any": "<number> | <number> | <test> | <string> | <function> | <object>",
        "simple": """
            print <number>; | print <number>; | print <any>; | <=number> = <number>; | <=test> = <test>;
            <=string> = <string>; | <=object> = <object>; | <=function> = <function>; | <object>.x = <number>;
            <object>.z = <any>; | if (<late>) <object>.m = <function>; | if (<late>) <=number> = <odd>;
            print <function>(<counter>, <number>); | print <object>.m(<counter>, <number>);""",
    }
)


class Writer(Grammar):
    def expand(self, kind, depth):
        choose = self.chance.choice
        if kind == "counter":
            return choose(self.named("counter")[-2:] or _LEAVES["number"])
        if kind == "late":
            return self.fill(f"(<counter> == {self.chance.randrange(self.rounds)})")
        if kind in _CHOICES:
            return self.one_of(_CHOICES[kind], depth)
        if kind[0] == "=":
            return self.assignable(kind[1:])
        if kind in ("object", "class") and not self.named("class"):
            raise NoSuchVariable
        if kind != "class" and depth > 0 and self.chance.random() < (0.75 if kind in ("number", "test") else 0.3):
            return self.one_of(_EXPRESSIONS[kind], depth - 1)
        names = self.named(kind, "counter") if kind == "number" else self.named(kind)
        return choose(names) if names else self.one_of(_LEAVES[kind], 0)

    def statement(self):
        roll = self.chance.random() * (1 if self.nesting < 3 + self.is_large else 0.7)
        if roll < 0.5:
            return self.fill("<simple>")
        if roll < 0.64:
            return self.variable()
        if roll < 0.7:
            return self.fill(f"if (<test>) {'return' if self.may_return else 'print'} <number>;")
        if roll < 0.8:
            return f"if ({self.fill('<test>')}) {self.block()}" + (f" else {self.block()}" if roll < 0.75 else "")
        return self.loop(self.chance.choice([2, 3])) if roll < 0.87 else self.closure()

    def variable(self):
        kind = self.chance.choice([kind for kind in _KINDS if kind != "object" or self.named("class")])
        value = self.fill(f"<{kind}>")
        return f"var {self.declare(kind)} = {value};"

    def loop(self, rounds):
        with self.scope():
            i, body = self.declare("counter", may_change=False), self.block()
        return self.chance.choice(
            [
                f"for (var {i} = 0; {i} < {rounds}; {i} = {i} + 1) {body}",
                f"for (var {i} = {rounds}; {i} >= 0; {i} = {i} - 1) {body}",
                f"{{ var {i} = -1; while (({i} = {i} + 1) < {rounds}) {body} }}",
            ]
        )

    def closure(self):
        name = f"own{self.count}_{self.nesting}"
        call = self.chance.choice(["", "", " + <number>"])
        recursion = f"if (!(FIRST > 0 and FIRST < 9)) return SECOND;\nreturn {name}(FIRST - 1, <number>){call};"
        function = self.function(recursion) if self.chance.random() < 0.3 else self.function()
        self.variables.append((name, "function", True))
        return f"fun {name}{function}"

    def class_(self):
        base = self.chance.choice([None, *self.named("class") * 2])
        fields = self.chance.sample(["this.x = FIRST;", "this.y = SECOND;", "this.z = <any>;"], 3)
        results = ["this.x + <number>", "this.y = this.y + SECOND", *["super.m(FIRST, <number>)"] * 2 * bool(base)]
        methods = [
            f"init{self.function('super.init(SECOND, <number>);' if base else ' '.join(fields))}",
            f"m{self.function(f'return {self.chance.choice(results)};')}",
        ]
        body = "\n".join(self.chance.sample(methods, self.chance.randint(0, 2)) if base else methods)
        return f"class {self.declare('class', may_change=False)}{f' < {base}' if base else ''} {{\n{body}\n}}"

    def definition(self):
        return self.chance.choice([self.variable, self.closure, self.class_, self.class_])()


def write(chance, is_large):
    writer = Writer(chance, is_large)
    lines = [writer.definition() for _ in range(chance.randint(3, 6) if is_large else chance.randint(0, 2))]
    with writer.scope():
        lines += ["{", *(writer.variable() for _ in range(1 + 2 * is_large)), writer.loop(writer.rounds)]
        lines += [*(f"print {name};" for name in writer.named("number", "string", "test")), "}"]
    return "\n".join(lines)
