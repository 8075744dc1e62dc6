print {"a": 1}.colour; // expect runtime error: colour
