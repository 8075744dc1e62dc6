print "a\tb" == "a" + chr(9) + "b"; // expect: true
print [ord("\n"), ord("\r")]; // expect: [10, 13]
print "\"\\\${x} $5"; // expect: "\${x} $5
print "\u{1F600}\u{e9}"; // expect: 😀é
print len("a\u{0}b"); // expect: 3
