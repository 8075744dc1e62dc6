print [find("hello", "l"), find("hello", "x"), find("日本語", "語")]; // expect: [2, -1, 2]
print replace("a-b-c", "-", "--"); // expect: a--b--c
print [starts_with("hello", "he"), starts_with("he", "hello")]; // expect: [true, false]
print [ends_with("hello", "lo"), ends_with("hello", "he")]; // expect: [true, false]
