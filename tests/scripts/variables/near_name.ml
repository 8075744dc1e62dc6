let total = 1;
print totl; // expect runtime error: total
