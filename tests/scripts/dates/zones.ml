let noon = datetime("2026-03-28T12:00:00Z");
let paris = in_zone(noon, "Europe/Paris");
print [paris, paris == noon, paris.hour];   // expect: [2026-03-28T13:00:00+01:00, true, 13]
print paris + days(1);   // expect: 2026-03-29T13:00:00+02:00
print {noon: "same"}[paris];   // expect: same
print [datetime(2026, 3, 28, 9, 30), datetime(date(noon))];   // expect: [2026-03-28T09:30:00, 2026-03-28T00:00:00]
print noon < datetime("2026-03-28T12:00:00");   // expect runtime error: cannot mix a datetime that has a zone with one that has none
