var next;
try { throw 1; } catch (e) { next = fn () { return e += 1; }; }
print [next(), next()]; // expect: [2, 3]
