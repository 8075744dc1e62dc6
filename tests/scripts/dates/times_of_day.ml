let opens = time("09:30");
print [type(opens), opens, opens.minute, time(datetime("2026-03-01T17:45:10"))]; // expect: ["time", 09:30:00, 30, 17:45:10]
print [opens < time(10, 0), opens == time(9, 30), opens in {(opens): 1}]; // expect: [true, true, true]
print [opens + hours(15), time("17:00") - opens]; // expect: [00:30:00, 7:30:00]
print [to_json(opens), format(opens, "%I.%M %p")]; // expect: ["\"09:30:00\"", "09.30 AM"]
for (attempt in [() => time("25:00"), () => opens < date("2026-03-01"), () => opens.year]) {
  try { print attempt(); } catch (e) {}
}
