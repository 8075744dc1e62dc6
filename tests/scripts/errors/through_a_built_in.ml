try { map([1], fn (x) { throw "from f"; }); } catch (e) { print e; } // expect: from f
