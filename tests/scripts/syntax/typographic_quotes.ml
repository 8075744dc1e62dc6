print “hello”; // Error: typographic quote
