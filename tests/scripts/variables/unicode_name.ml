let größe = 2;
print größe; // expect: 2
