let limit = 1;
limit = 2; // Error: 'let'
