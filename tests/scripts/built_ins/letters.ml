print [split(" a \t b\u{A0}c\n"), split("")]; // expect: [["a", "b", "c"], []]
print [trim("--a-b*", "*-"), trim(" a ", "")]; // expect: ["a-b", " a "]
print words("Don't re-use 'déjà' 2x, हिन्दी!"); // expect: ["Don't", "re", "use", "déjà", "2x", "हिन्दी"]
print title("they're JEAN-luc élan"); // expect: They're Jean-Luc Élan
print casefold("Straße") == casefold("STRASSE"); // expect: true
print [len(normalize("e\u{301}")), len(normalize("é", "NFD")), normalize("ﬁ", "NFKC")]; // expect: [1, 2, "fi"]
print unaccent("Ærøskøbing, Łódź, हिन्दी"); // expect: AEroskobing, Lodz, हिन्दी
try { normalize("a", "nfc"); } catch (e) { print e.message; } // expect: normalize takes NFC, NFD, NFKC or NFKD, but got "nfc"
try { unaccent("a" + repeat("\u{301}", 101)); } catch (e) { print e.message; } // expect: a letter cannot have more than 100 accents
