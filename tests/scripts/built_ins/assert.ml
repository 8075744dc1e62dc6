assert(0);
assert(true, "unused");
assert(nil, "overdrawn"); // expect runtime error: overdrawn
