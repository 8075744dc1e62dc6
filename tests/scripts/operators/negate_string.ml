print -"a"; // expect runtime error: number
