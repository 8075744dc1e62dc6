pop([]); // expect runtime error: empty
