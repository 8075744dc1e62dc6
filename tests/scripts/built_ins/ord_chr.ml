print [ord("A"), ord("😀"), chr(233)]; // expect: [65, 128512, "é"]
