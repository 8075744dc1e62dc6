for (x in 3) print x; // expect runtime error: number
