try { import "lib/failing.ml" as failing; } catch (e) { print e; } // expect: broken
