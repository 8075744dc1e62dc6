let text = "añ日😀";
print len(text); // expect: 4
print [text[0], text[1], text[2], text[-1]]; // expect: ["a", "ñ", "日", "😀"]
