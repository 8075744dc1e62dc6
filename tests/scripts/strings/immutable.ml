let text = "abc";
text[0] = "x"; // expect runtime error: string
