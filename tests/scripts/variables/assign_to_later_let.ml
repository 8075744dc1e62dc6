fn raise() { limit += 1; } // Error: 'let'
let limit = 1;
