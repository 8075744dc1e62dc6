print [type(clock()), args, type(read_line)]; // expect: ["number", [], "function"]
