print [add_months(date("2024-01-31"), 1), add_months(date("2024-02-29"), -12)]; // expect: [2024-02-29, 2023-02-28]
let moment = datetime("2026-08-15T09:41:07");
print ["year", "quarter", "month", "week"].map(unit => start_of(date(moment), unit)); // expect: [2026-01-01, 2026-07-01, 2026-08-01, 2026-08-10]
print [start_of(moment, "day"), start_of(moment, "hour")]; // expect: [2026-08-15T00:00:00, 2026-08-15T09:00:00]
print with_zone(moment, "Europe/Paris"); // expect: 2026-08-15T09:41:07+02:00
print [to_timestamp(datetime("1970-01-02T01:00+01:00")), from_timestamp(1.5)]; // expect: [86400, 1970-01-01T00:00:01.500000+00:00]
try { start_of(moment, "mnth"); } catch (e) { print e.message; } // expect: "mnth" is not a unit of time; did you mean 'month'?
for (attempt in [() => to_timestamp(moment), () => add_months(moment, 1e6), () => from_timestamp(1e18)]) {
  try { print attempt(); } catch (e) {}
}
