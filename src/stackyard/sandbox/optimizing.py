"""Compiles an image's interpreter ahead of time, once some varied work has shown which parts of it matter."""

from collections.abc import Callable
from functools import partial

from stackyard.base.limits import Limits
from stackyard.embedding.module import Module, optimize_all
from stackyard.sandbox.machine import Settings
from stackyard.sandbox.session import Session
from stackyard.sandbox.toolbox import Toolbox

_LIMITS = Limits(timeout=None)
_ROUNDS, _SHORT_SESSIONS = 30, 200
_SMALL_CELLS = ("total = 12.5", "rows = [total * n for n in (1, 2)]", "print(len(rows))", "echo(rows[0]) + 2")
"""Most of their time goes on the driver and on Python's compiler."""
_TYPICAL_WORK = """
import collections, csv, dataclasses, datetime, decimal, heapq, io, itertools, json, math, random, re, statistics

@dataclasses.dataclass(order=True)
class Order:
    total: float
    customer: str
    day: datetime.date

def depth(n):
    return 1 if n < 2 else depth(n - 1) + depth(n - 2)

start = datetime.date(2026, 1, 1)
orders = [Order(random.random() * 99, f"c{n % 37:03}", start + datetime.timedelta(n)) for n in range(300)]
totals = collections.defaultdict(decimal.Decimal)
for order in sorted(orders):
    totals[order.customer.upper()] += decimal.Decimal(f"{order.total:.2f}")
csv.writer(text := io.StringIO()).writerows(dataclasses.astuple(each) for each in orders[:50])
rows = json.loads(json.dumps([dict(enumerate(row)) for row in csv.reader(text.getvalue().splitlines())]))
words = collections.Counter(re.findall(r"[a-z]+|\\d+", " ".join(map(str, rows)).replace("-", " ")))
count, seen = 0, set()
while count < 5000:
    count += 1
    try:
        seen.add((count * count % 97, math.sqrt(count) // 3, rows[count & 63]["1"][1:]))
    except IndexError:
        continue
with open("notes.txt", "w") as file:
    print(depth(15), 7**200 // 3**90, statistics.mean(each.total for each in orders), file=file)
print(heapq.nlargest(3, words.items(), key=lambda pair: pair[1]), sum(itertools.accumulate(range(999))))
echo(totals), orders[:20]
"""


def optimize(settings: Settings, progress: Callable[[float], object] | None) -> None:
    contents = settings.image.contents
    settings = settings._replace(limits=_LIMITS, jit="baseline")  # optimised code takes no samples
    toolbox = partial(Toolbox, {"echo": lambda value: value}, _LIMITS)
    for cells in ([_TYPICAL_WORK] * _ROUNDS, *[_SMALL_CELLS] * _SHORT_SESSIONS):
        with Session(settings, toolbox(), contents) as session:
            for cell in cells:
                if error := session.run(cell).error:
                    raise error
    optimize_all(list(map(Module._of, contents.translations)), True, settings.guard_pages, progress)
