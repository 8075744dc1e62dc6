print [matches("order 66", r"\d+"), matches("order", r"^\d")];   // expect: [true, false]
print [capture("é-12", r"(.)-(\d+)(x)?"), capture("", "a")];   // expect: [["é-12", "é", "12", nil], nil]
print find_all("a1 b22", r"\d+");   // expect: ["1", "22"]
print replace_all("Ada Byron", r"(\w+) (?P<last>\w+)", r"\g<last>, \1");   // expect: Byron, Ada
matches("a", "(?=a)");   // expect runtime error: RE2 has no lookaround
