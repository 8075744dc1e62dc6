print [1 < 2, 2 <= 2, 1 > 2, 2 >= 3]; // expect: [true, true, false, false]
print ["a" < "b", "a" < "ab", "b" <= "ab", "Z" > "a"]; // expect: [true, true, false, false]
print "\u{FFFF}" < "\u{10000}"; // expect: true
