"""Whatever does work pays fuel in proportion, and so notices the deadline."""

import io

import pytest
from commands import python
from stopping import reaches

from stackyard import VM, Limits

DATA = """
    let numbers = range(n);
    let twin = range(n);
    let table = {};
    let table_twin = {};
    let emptied = {};
    for (i in numbers) table[i] = table_twin[i] = emptied[i] = i;
    for (i in numbers) remove(emptied, i);
    fn repeat(piece) { return join(map(numbers, fn (i) { return piece; }), ""); }
    let text = repeat("1");
    let text_twin = repeat("1");
    let wide = repeat("€");
    let spaces = repeat(" ");
    let json = to_json(numbers);
    let data = utf8(text);
    let data_twin = utf8(text);
    let money = map(numbers, decimal);
    matches("", "1");
"""
OPERATIONS = [
    *("range(n)", "slice(numbers, 0)", "reverse(numbers)", "sum(numbers)", "min(numbers)", "max(numbers)"),
    *("sort(numbers)", "sort(numbers, abs)", "map(numbers, abs)", "filter(numbers, abs)", "reduce(numbers, max, 0)"),
    *("insert(numbers, 0, 0); pop(numbers)", "remove(numbers, 0); push(numbers, 0)", "-1 in numbers"),
    *("find(numbers, -1)", "numbers == twin", "table == table_twin", "keys(table)", "values(table)"),
    *("keys(emptied)", "str(emptied)", "to_json(emptied)", "emptied == {}", "for (key in emptied) {}", "take(emptied)"),
    *("text + text", '"${text}!"', "text == text_twin", "text < text_twin", "max(text, text_twin)", '"2" in text'),
    *("sort([text, text_twin])", "get(table, text)", "text in table", "({text: 1})", "slice(text, 1)", "reverse(text)"),
    *('find(wide, "€x")', 'split(text, "")', 'split(text, ",")', 'replace(text, "1", "")', 'join(numbers, "")'),
    *("trim(spaces)", "upper(text)", "lower(wide)", "starts_with(text, text_twin)", "ends_with(text, text_twin)"),
    *("num(text)", "str(numbers)", "str([text])", "print numbers", "print text", "to_json(numbers)", "to_json(text)"),
    *("from_json(json)", 'from_json(spaces + "1")', "take(numbers)", "take(text)", "give()"),
    *("numbers + twin", "[...numbers]", "({...table})", "flatten(numbers)", "unique(numbers)", "zip(numbers, twin)"),
    *("items(table)", "all(numbers)", "any(numbers, x => false)", "count(numbers, abs)", "group_by(numbers, abs)"),
    *("parallel(numbers, abs)", "sum(numbers, abs)", "mean(numbers)", "max_by(numbers, abs)", "enumerate(numbers)"),
    *(
        "flat_map([1], x => numbers)",
        "numbers < twin",
        "split(spaces)",
        'trim(text, "1")',
        "words(text)",
        "title(text)",
    ),
    *("casefold(text)", "normalize(wide)", "unaccent(wide)", "group_by([1], x => [text])"),
    *(
        '"a".repeat(n)',
        'pad_start("", n)',
        'format("", str(n))',
        "format(date(1, 1, 1), text)",
        "sum(money)",
        "max(money)",
    ),
    *(
        'matches(text, "1")',
        'capture(text, "1")',
        'find_all(text, "1")',
        'replace_all("1", "1", text)',
        'matches("", text)',
    ),
    *(
        "utf8(text)",
        "to_hex(data)",
        "from_hex(text)",
        "to_base64(data)",
        "from_base64(text)",
        "from_utf8(data)",
        "str(data)",
    ),
    *("data + data", "data == data_twin", "data in table", "0 in data", "take(data)", "for (byte in data) break"),
    *("try { assert(false, text); } catch (e) {}", "try { fail(); } catch (e) {}"),
]


def prepared(size):
    vm = VM(jit="off", stdout=io.StringIO())
    vm["n"], vm["take"], vm["give"], vm["fail"] = size, len, lambda: [0] * size, lambda: {}["x" * size]
    vm.run(DATA)
    return vm


@pytest.mark.parametrize("operation", OPERATIONS)
def test_fuel_grows_with_the_data(operation):
    small, large = prepared(1000), prepared(9000)
    for vm in (small, large):
        vm.run(operation + ("" if operation.endswith(") {}") else ";") + " nil")
    assert large.fuel_used - small.fuel_used >= 8000 / 8


def test_suggesting_a_name_pays_for_the_names_that_it_looks_at(vm):
    script = "try { missing; } catch (e) {}"
    vm.run(script)
    before = vm.fuel_used
    for number in range(500):
        vm[f"name{number}"] = number
    vm.run(script)
    assert vm.fuel_used - before >= 500


def test_naming_the_types_that_a_built_in_takes_costs_no_fuel(vm):
    """Or a script that catches the error would need more whenever one is added."""

    def fuel(call):
        vm.run(f"try {{ {call}; }} catch (e) {{}}")
        return vm.fuel_used

    assert fuel("len(true)") == fuel("pop(true)")


def test_adding_fields_pays_for_searching_the_earlier_ones(vm):
    def fuel(fields):
        vm.run("class A {} { let a = A();" + "".join(f"a.f{number} = 1;" for number in range(fields)) + "}")
        return vm.fuel_used

    assert fuel(2000) > 3 * fuel(1000)


TREES = "var a = [1]; var b = [1]; for (i in range(60)) { a = [a, a]; b = [b, b]; }"


@pytest.mark.parametrize("question", ["a == b", "a in [b]", "find([b], a) == 0", "[a, 1] != [b, 2]"])
def test_huge_trees_of_shared_lists_compare_promptly(question):
    assert VM(Limits(fuel=100_000)).run(TREES + question) is True


def test_cycles_compare(vm):
    assert vm.run("let a = [1]; push(a, a); let b = [1]; push(b, [1, b]); [a == b, str(a)]") == [True, "[1, [...]]"]


@pytest.mark.parametrize("operation", ["str(a)", "print a;", "to_json(a)", 'join(a, "")', "throw a;", "assert(nil, a)"])
@pytest.mark.parametrize(("limit", "amount"), [("fuel", 100_000), ("timeout", 0.02), ("memory", 2**20)])
def test_a_single_endless_built_in_is_stopped(operation, limit, amount):
    with reaches(limit):
        VM(Limits(**{"memory": None, limit: amount})).run(TREES + operation)


@pytest.mark.parametrize("operation", ["str([text])", "to_json(text)", "reverse(text)", "sort(many)", "many"])
def test_a_long_built_in_notices_the_deadline_before_it_ends(operation):
    vm = VM(Limits(timeout=0.001))
    vm["text"], vm["many"] = "x" * 20_000_000, [0.5] * 3_000_000
    with reaches("timeout"):
        vm.run(operation)
    assert operation == "many" or vm.fuel_used < 20_000_000


HASHING = """
from stackyard import VM
vm = VM()
print(vm.run('''
    let m = {};
    for (i in range(3000)) { m["k${i * 7919 % 3001}"] = i; m[i * 4294967296] = i; }
    for (i in range(0, 3000, 3)) remove(m, i * 4294967296);
    [keys(m), m == from_json(to_json(m))]
'''), vm.fuel_used)
"""


def test_order_and_fuel_do_not_depend_on_the_seed_of_the_hash():
    assert python(HASHING) == python(HASHING)


@pytest.mark.parametrize("key", ["i * 4294967296", "1 + i * pow(2, -52)", "prefix + str(i)", "str(i) + prefix"])
def test_keys_that_defeat_simple_hashes(vm, key):
    """If these collided, the run would take minutes and end at the default timeout."""
    vm["prefix"] = "Aa" * 32
    assert vm.run(f"let m = {{}}; for (i in range(300000)) m[{key}] = 1; len(m)") == 300_000
