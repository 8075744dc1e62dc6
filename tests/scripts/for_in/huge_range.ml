for (i in range(1e15)) if (i == 2) { print i; break; } // expect: 2
