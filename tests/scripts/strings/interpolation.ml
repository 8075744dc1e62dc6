let name = "you";
print "hi ${name}, ${1 + 1}${nil}"; // expect: hi you, 2nil
print "${[name]} ${{"a": 1}.a}"; // expect: ["you"] 1
print "a${"b${"c"}d"}e"; // expect: abcde
print type("${1}"); // expect: string
