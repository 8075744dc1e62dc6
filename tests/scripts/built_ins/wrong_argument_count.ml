len(); // expect runtime error: argument
