print [1] + [2]; // expect runtime error: list
