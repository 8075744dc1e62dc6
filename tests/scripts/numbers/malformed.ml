print 1__0; // Error: malformed number
