print [parse_date("1/3/2026", "%d/%m/%Y"), parse_date("march 69", "%B %y")]; // expect: [2026-03-01, 1969-03-01]
print parse_date("Sun 1 Mar 2026, 12:05 am +0530", "%a %d %b %Y, %I:%M %p %z"); // expect: 2026-03-01T00:05:00+05:30
try { parse_date("30/02/2026", "%d/%m/%Y"); } catch (e) { print e.message; } // expect: cannot read "30/02/2026" as a date in the format "%d/%m/%Y"
try { parse_date("01/03", "%d/%m"); } catch (e) { print e.message; } // expect: the format "%d/%m" needs a year and a month
try { parse_date("Mon 2026-03-01", "%a %F"); } catch (e) { print "not a Monday"; } // expect: not a Monday
