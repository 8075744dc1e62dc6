print "\q"; // Error: unknown escape
