return; // Error: inside a function
