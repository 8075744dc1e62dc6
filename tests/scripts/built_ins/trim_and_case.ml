print [trim(" \t a b \n"), upper("abc1"), lower("ABC1")]; // expect: ["a b", "ABC1", "abc1"]
