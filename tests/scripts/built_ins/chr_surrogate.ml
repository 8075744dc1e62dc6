chr(0xD800); // expect runtime error:
