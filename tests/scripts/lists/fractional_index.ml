print [1, 2][0.5]; // expect runtime error:
