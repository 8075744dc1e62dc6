print 'say "hi", it\'s ${1 + 1}';   // expect: say "hi", it's 2
print r"\d+ ${x}" + r'\n"';   // expect: \d+ ${x}\n"
