"text"(); // expect runtime error: string
