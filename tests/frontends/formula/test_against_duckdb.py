"""Generated formulas give what DuckDB gives for the same text, on rows with empty cells."""

from datetime import UTC, date, datetime
from decimal import Decimal
from random import Random

import duckdb
import pytest

from stackyard import Expression

ZONE = "Europe/Paris"
COLUMNS = {
    "i": ("BIGINT", int, [0, 1, 2, 3, -4, 7, 100]),
    "j": ("BIGINT", int, [0, 1, -1, 5, 12]),
    "x": ("DOUBLE", float, [0.5, -2.25, 3.0, 100.125]),
    "price": ("DECIMAL(9, 2)", Decimal, [Decimal(each) for each in ("0.00", "19.99", "-2.50", "100.00")]),
    "s": ("VARCHAR", str, ["", "a", "Ab c", " a%b ", "éa_", "FR"]),
    "t": ("VARCHAR", str, ["a", "b", "FR", "c"]),
    "flag": ("BOOLEAN", bool, [True, False]),
    "d": ("DATE", date, [date(2026, 1, 31), date(2024, 2, 29), date(2026, 3, 1), date(2025, 12, 29)]),
    "stamp": (
        "TIMESTAMP",
        datetime,
        [datetime(2026, 3, 1), datetime(2026, 3, 28, 22, 30), datetime(2026, 10, 25, 2, 30, 15)],
    ),
    "instant": (
        "TIMESTAMPTZ",
        datetime,
        [datetime(2026, 3, 28, 23, 30, tzinfo=UTC), datetime(2026, 10, 24, 12, tzinfo=UTC)],
    ),
}
# In a template, a capital in braces is a part of that type: Condition, Integer, Number, Text, Date or Moment.
TEMPLATES = {
    "C": """flag | TRUE | FALSE
        {C} AND {C} | {C} OR {C} | ({C} OR {C}) AND {C} | NOT ({C}) | ({C}) IS NULL | ({C}) IS NOT TRUE
        ({C}) = ({C}) | {N} < {N} | {N} >= {N} | {I} = {I} | {I} <> {I} | {I} != price | {T} = {T} | {T} < {T}
        {N} IS NOT NULL | flag = {I} | {I} IN ({I}, 2, NULL) | {I} NOT IN ({I}, {I}) | {T} IN ('a', {T})
        {I} BETWEEN {I} AND {I} | {T} NOT BETWEEN 'a' AND {T} | {T} LIKE '%a%' | {T} LIKE '_a%' | {T} NOT LIKE 'a'
        {T} ILIKE 'a%C' | {T} LIKE {T} | {T} LIKE '%!%_ ' ESCAPE '!' | {D} < {D} | {D} = '2026-03-01'
        {D} BETWEEN '2026-01-01' AND '2026-03-01' | {M} >= {M} | {M} < '2026-03-29 00:30' | {D} <= {M}
        {I} IS DISTINCT FROM {I} | CONTAINS({T}, {T}) | STARTS_WITH({T}, 'a') | REGEXP_MATCHES({T}, '^[a-z]')""",
    "I": """i | j | 0 | 2 | 7 | (-3)
        {I} + {I} | {I} - {I} * {I} | ({I} - {I}) * {I} | ({I}) % ({I}) | (-({I})) | ABS({I}) | SIGN({I})
        MOD({I}, {I}) | COALESCE({I}, {I}) | NULLIF({I}, {I}) | IF({C}, {I}, {I})
        CASE WHEN {C} THEN {I} WHEN {C} THEN {I} END | CASE {I} WHEN 1 THEN {I} ELSE {I} END | LEAST({I}, {I})
        GREATEST({I}, {I}, 1) | LEN({T}) | STRPOS({T}, {T}) | POSITION('a' IN {T}) | (({D}) - ({D})) | YEAR({M})
        MONTH({D}) | DAY({M}) | QUARTER({D}) | WEEK({D}) | ISODOW({M}) | HOUR({M}) | EXTRACT(MINUTE FROM {M})
        DATE_PART('dow', {D}) | DATE_DIFF('month', {D}, {D}) | DATE_DIFF('day', {D}, {D})
        DATE_DIFF('week', {D}, {D}) | DATE_DIFF('hour', stamp, TIMESTAMP '2026-03-01 09:45')
        CAST(price AS INTEGER) | CAST({C} AS INT) | TRY_CAST({T} AS INTEGER)""",
    "N": """x | price | i | 0.5 | 1.25
        {I} | {N} + {N} | {N} - {N} | ({N}) * ({N}) | ({N}) / 4 | ({I}) / ({I}) | ({N}) ^ 2 | ABS({N}) | FLOOR({N})
        CEIL({N}) | ROUND({N}) | ROUND(price * 1.055, 2) | ROUND({I}, -1) | TRUNC({N}) | COALESCE({N}, {N})
        SQRT(ABS({I})) | price % 7 | x % 2 | CAST({I} AS DOUBLE) | CAST(price AS DECIMAL(9, 1))""",
    "T": """s | t | 'a' | 'it''s'
        ({T} || {T}) | ({T} || ({I})) | CONCAT({T}, {I}, price) | CONCAT_WS('-', {T}, {T}) | UPPER({T}) | LOWER({T})
        TRIM({T}) | LTRIM({T}) | RTRIM({T}, 'a ') | LEFT({T}, {I}) | RIGHT({T}, {I}) | SUBSTRING({T}, 2)
        SUBSTRING({T}, ABS({I}), ABS({I})) | SUBSTRING({T} FROM 1 FOR 2) | REPLACE({T}, {T}, 'z')
        SPLIT_PART({T}, ' ', j) | LPAD({T}, 3, '0') | REPEAT({T}, j) | COALESCE({T}, 'none') | CAST({D} AS VARCHAR)
        CAST(stamp AS TEXT) | CAST({C} AS TEXT) | STRFTIME({D}, '%d/%m/%Y')""",
    "D": """d | DATE '2026-03-01'
        ({D} + CAST(j AS INTEGER)) | ({D} - 30) | CAST({M} AS DATE) | LAST_DAY({D}) | COALESCE({D}, {D})
        MAKE_DATE(2026, 2, 28) | CAST({D} + INTERVAL 1 MONTH AS DATE) | CAST(DATE_TRUNC('quarter', {D}) AS DATE)
        CAST(DATE_TRUNC('week', {D}) AS DATE)""",
    "M": """stamp | instant
        ({M} + INTERVAL 1 DAY) | ({M} - INTERVAL '2' MONTH) | ({M} + INTERVAL '1 day 3 hours')
        ({M} + INTERVAL 90 MINUTE) | DATE_TRUNC('day', {M}) | DATE_TRUNC('month', {M})
        (stamp AT TIME ZONE 'Asia/Tokyo') | (instant AT TIME ZONE 'America/New_York') | CAST({M} AS TIMESTAMP)
        CAST({D} AS TIMESTAMP) | (stamp + (stamp - TIMESTAMP '2026-03-28 22:00'))""",
}
CHOICES = {kind: [line.strip().split(" | ") for line in text.split("\n")] for kind, text in TEMPLATES.items()}


def generate(chance, kind, depth):
    leaves, *others = CHOICES[kind]
    template = chance.choice(
        leaves if depth == 0 or chance.random() < 0.2 else [each for line in others for each in line]
    )
    first, *rest = template.split("{")
    return first + "".join(generate(chance, piece[0], depth - 1) + piece[2:] for piece in rest)


def agree(ours, theirs):
    if isinstance(theirs, float) and ours is not None:
        return float(ours) == pytest.approx(theirs, rel=1e-12, abs=1e-12)
    if isinstance(theirs, datetime) and theirs.tzinfo and isinstance(ours, datetime):
        return ours.tzinfo is not None and ours.timestamp() == theirs.timestamp()
    return ours == theirs and isinstance(ours, bool) == isinstance(theirs, bool)


@pytest.fixture(scope="module")
def table():
    chance, database = Random(0), duckdb.connect(config={"threads": 1})
    rows = [
        {name: None if chance.random() < 0.2 else chance.choice(each[2]) for name, each in COLUMNS.items()}
        for _ in range(40)
    ]
    database.execute(f"SET TimeZone = '{ZONE}'")
    database.execute("SET ieee_floating_point_ops = false; SET error_on_division_by_zero = false")
    database.execute(f"CREATE TABLE cells ({', '.join(f'{name} {each[0]}' for name, each in COLUMNS.items())})")
    database.executemany(
        f"INSERT INTO cells VALUES ({', '.join('?' * len(COLUMNS))})", [list(row.values()) for row in rows]
    )
    yield database, rows
    database.close()


@pytest.mark.parametrize("kind", TEMPLATES)
def test_formulas_mean_what_sql_means(table, kind):
    (database, rows), chance = table, Random(kind)
    schema = {name: type_ | None for name, (_, type_, _) in COLUMNS.items()}
    for count in range(250):
        text = generate(chance, kind, chance.choice([1, 2, 3]))
        expected = [value for (value,) in database.execute(f"SELECT {text} FROM cells").fetchall()]
        found = Expression(text, lang="formula", zone=ZONE, schema=schema if count % 2 else None).map(rows)
        assert [
            (text, row, ours, theirs)
            for row, ours, theirs in zip(rows, found, expected, strict=True)
            if not agree(ours, theirs)
        ] == []
