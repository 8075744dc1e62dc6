let day = date("2026-03-01");
print [day, day == date(2026, 3, 1), day.year, day.month, day.day, day.weekday];   // expect: [2026-03-01, true, 2026, 3, 1, 6]
print [day - days(1), (day - date("2026-01-01")).days, type(day - day)];   // expect: [2026-02-28, 59, "duration"]
print [hours(1) + minutes(30), days(1) / hours(6), total_seconds(seconds(2) * 1.5)];   // expect: [1:30:00, 4, 3]
print format(day, "%A %-d %B %Y");   // expect: Sunday 1 March 2026
print to_json({day: [hours(36)]});   // expect: {"2026-03-01":["P1DT12H"]}
print [min(day, date("2025-12-31")), sum([days(1), days(2)])];   // expect: [2025-12-31, 3 days, 0:00:00]
print day + 1;   // expect runtime error: write days(n)
