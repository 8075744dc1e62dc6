print reverse([1, 2, 3]); // expect: [3, 2, 1]
