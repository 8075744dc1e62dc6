print [format(1234567.891, ",.2f"), format(255, "#x"), format(0.256, ".0%"), format("a", "*^5")];   // expect: ["1,234,567.89", "0xff", "26%", "**a**"]
print [repeat("ab", 2), pad_start("7", 3, "0"), pad_end("abc", 2)];   // expect: ["abab", "007", "abc"]
print [round(0.125, 2), round(1234.5678, 1), round(1250, -2)];   // expect: [0.13, 1234.6, 1300]
format(1.5, "d");   // expect runtime error: it needs a whole number
