len(1); // expect runtime error: number
