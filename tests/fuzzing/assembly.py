"""Writes listings that verify, but that no compiler would write. They run until they fail or their fuel is gone."""

from stackyard.bytecode.opcode import COUNT, GLOBAL, LENGTH, NAME
from stackyard.bytecode.opcodes import OPCODES, Op
from stackyard.runtime.builtins import builtin_names

NUMBERS = ["0", "-0", "1", "1", "2", "3", "-1", "0.5", "7", "1e300", "9007199254740992", "nan", "inf"]
NUMBERS += ["2147483647", "-2147483648", "4503599627370495", "9007199254740993"]
ARITHMETIC = ["ADD", "SUBTRACT", "MULTIPLY", "DIVIDE", "MODULO", "LESS", "EQUAL"]
ARITHMETIC += ["POWER", "BIT_AND", "BIT_OR", "BIT_XOR", "SHIFT_LEFT", "SHIFT_RIGHT", "MULTIPLY_EXACTLY"]
BRANCHES = [op for op in OPCODES if op.jumps and not op.ends and op is not Op.TRY]
SAFE_BRANCHES = [op for op in BRANCHES if op not in (Op.FOR_NEXT, Op.RANGE, Op.TAKE_LAST)] + BRANCHES[:3] * 3
NUMERIC = (COUNT, LENGTH)
SPECIAL = (Op.CONSTANT, Op.GET_LOCAL, Op.SET_LOCAL, Op.GET_UPVALUE, Op.CLOSURE, Op.END_TRY)
STRAIGHT = [op for op in OPCODES if not (op.jumps or op.ends or op in SPECIAL)]
SHUFFLES = [Op.DUP, Op.DUP, Op.DUP, Op.POP, Op.POP, Op.DUP2, Op.NOT, Op.NIL, Op.TRUE]
HARMLESS = [*SHUFFLES, Op.PRINT, Op.PRINT, Op.EQUAL, Op.EQUAL]
MIXES = [
    {"push": 20, "set": 15, "any": 15, "compute": 10, "branch": 8, "arrive": 8, "loop": 6, "guard": 15},
    {"push": 20, "set": 20, "any": 5, "compute": 30, "branch": 8, "arrive": 8, "loop": 6, "guard": 3},
    {"push": 8, "set": 8, "shuffle": 30, "any": 4, "branch": 25, "arrive": 20, "loop": 2, "guard": 1},
]
"""How often each thing is written: for errors, for the JIT's numbers, and for what the optimiser rewrites."""
VALUES = [
    "NIL",
    "TRUE",
    'CONSTANT "x"',
    "CONSTANT 1\nBOX",
    "CONSTANT 1\nCONSTANT 2\nLIST 2",
    'CONSTANT "x"\nGET_GLOBAL f\nMAP 1',
    "GET_GLOBAL K",
    "GET_GLOBAL K\nCONSTANT 1\nCALL 1",
    "GET_GLOBAL f",
    "GET_GLOBAL x",
    "GET_GLOBAL range",
    "GET_GLOBAL host",
    "GET_GLOBAL host\nGET_GLOBAL f\nCONSTANT 1\nCONSTANT 2\nCALL 3",
    "GET_LOCAL 0",
    "CLASS New",
    "GET_GLOBAL decimal\nCONSTANT 1.5\nCALL 1",
    'GET_GLOBAL date\nCONSTANT "2026-03-01"\nCALL 1',
    'GET_GLOBAL utf8\nCONSTANT "x"\nCALL 1',
]
PROLOGUE = "CONSTANT 0\nDEFINE_GLOBAL turn\nCONSTANT 5\nDEFINE_GLOBAL x\nCONSTANT 1\nCLOSURE f\nDEFINE_GLOBAL f"
CLASS = """
CLASS K\nCLOSURE init\nMETHOD init\nGET_GLOBAL f\nMETHOD f\nDEFINE_GLOBAL K
.method init(this, x)\nGET_LOCAL this\nGET_LOCAL x\nSET_FIELD x\nPOP\nRETURN\n.end
"""


def host(*arguments):
    """What a listing is granted. It calls back into the VM if it can."""
    return arguments[0](*arguments[1:]) if arguments and callable(arguments[0]) else arguments


class Writer:
    """Keeps the depth right and nothing else: jumps go into loops, and operands are whatever lies on the stack."""

    def __init__(self, chance, depth, is_function):
        self.chance, self.depth, self.is_function = chance, depth, is_function
        self.lines, self.count, self.wildness = [], 0, chance.choice([0.02, 0.2, 0.6])
        self.mix = chance.choice(MIXES)

    def add(self, text, change=0):
        self.lines.append(text)
        self.depth += change

    def push(self):
        chance = self.chance
        if self.depth and chance.random() < 0.5:
            self.add(f"GET_LOCAL {chance.randint(1, self.depth)}", 1)
        elif chance.random() < self.wildness:
            builtin = f"GET_GLOBAL {chance.choice(builtin_names())}"
            self.add(chance.choice([*VALUES, builtin, builtin, "GET_UPVALUE 0" if self.is_function else "FALSE"]), 1)
        else:
            self.add(f"CONSTANT {chance.choice(NUMBERS)}", 1)

    def level(self, depth):
        while self.depth < depth:
            self.push()
        while self.depth > depth:
            self.add(self.chance.choice(["POP", "POP", "PRINT"]), -1)

    def show(self):
        self.add("\n".join([*(f"GET_LOCAL {slot + 1}" for slot in range(self.depth)), f"LIST {self.depth}", "PRINT"]))

    def label(self):
        self.count += 1
        return f"L{self.count}"

    def operate(self, op, floor, *label):
        count = self.chance.randint(0, 3)
        operands = [count if kind in NUMERIC else self.chance.choice(["x", "f", "init"]) for kind in op.operands]
        self.level(max(self.depth, floor + op.inputs(operands)))
        words = [word for word, kind in zip(operands, op.operands, strict=True) if kind in (*NUMERIC, NAME, GLOBAL)]
        base = self.depth - op.inputs(operands)
        self.add(" ".join(map(str, [op, *words, *label])), op.outputs(operands) - op.inputs(operands))
        return base + op.pushes_when_taken

    def region(self, length, nesting=0):
        """Code under one TRY, whose jumps all stay in it."""
        chance, floor, ahead, behind = self.chance, self.depth if nesting else 0, [], []
        for action in chance.choices(list(self.mix), self.mix.values(), k=length):
            match action:
                case "push":
                    self.push()
                case "set" if self.depth:
                    self.level(max(self.depth, floor + 1))
                    self.add(f"SET_LOCAL {chance.randint(1, self.depth)}")
                    self.level(self.depth - chance.randint(0, 1))
                case "shuffle":
                    self.operate(chance.choice(SHUFFLES), floor)
                case "any":
                    is_wild = nesting and chance.random() < self.wildness + 0.3
                    self.operate(chance.choice(STRAIGHT if is_wild else HARMLESS), floor)
                case "compute" if nesting or self.wildness < 0.1:
                    self.push()
                    self.operate(getattr(Op, chance.choice(ARITHMETIC)), floor)
                case "branch":
                    label = self.label()
                    ahead.append(
                        (label, self.operate(chance.choice(BRANCHES if nesting else SAFE_BRANCHES), floor, label))
                    )
                case "arrive":
                    self.arrive(ahead, behind)
                case "loop" if behind:
                    self.loop(*chance.choice(behind))
                case "guard" if nesting < 2:
                    self.guard(nesting)
        while ahead:
            self.arrive(ahead, behind)

    def arrive(self, ahead, behind):
        label, depth = ahead.pop(self.chance.randrange(len(ahead))) if ahead else (self.label(), self.depth)
        self.level(depth)
        if self.chance.random() < 0.2:
            self.add(self.chance.choice([f"JUMP {label}", "LOOP 0"]))
        self.add(f"{label}:")
        behind.append((label, depth))

    def loop(self, start, depth):
        """Go back four times in five, by a counter that all loops share."""
        onward, here = self.label(), self.depth
        self.add("GET_GLOBAL turn\nCONSTANT 1\nADD\nSET_GLOBAL turn\nCONSTANT 5\nMODULO\nCONSTANT 0\nEQUAL")
        self.add(f"POP_JUMP_IF_TRUE {onward}")
        self.level(depth)
        self.add(f"LOOP {start}\n{onward}:")
        self.depth = here

    def guard(self, nesting):
        catch, end, depth = self.label(), self.label(), self.depth
        self.add(f"TRY {catch}")
        if self.chance.random() < 0.4:
            for _ in range(self.chance.randint(1, 4)):
                self.push()
            self.add(f"CALL {self.depth - depth - 1}", depth + 1 - self.depth)
        self.region(self.chance.randint(2, 12), nesting + 1)
        self.level(depth + 1)
        recovery = self.chance.choice(["", "DUP\nPRINT", "POP\nCONSTANT 1"])
        self.add(f"END_TRY\nJUMP {end}\n{catch}:\n{recovery}\n{end}:")


def write(chance, is_large):
    function, script = Writer(chance, 2, is_function=True), Writer(chance, 0, is_function=False)
    function.region(15 if is_large else 3)
    function.operate(chance.choice([Op.RETURN, Op.RETURN, Op.RETURN, Op.TAIL_CALL, Op.THROW]), 0)
    script.level(3)
    script.add("again:")
    script.region(40 if is_large else 8 if "shuffle" not in script.mix else 24)
    script.show()
    script.level(3)
    lines = [*script.lines, "LOOP again", ".function f(a, b)\n.captures c", *function.lines, ".end"]
    return "\n".join([PROLOGUE, CLASS if "GET_GLOBAL K" in "".join(lines) else "", *lines])
