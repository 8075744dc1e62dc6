print [abs(-2), floor(-1.5), ceil(1.2)]; // expect: [2, -2, 2]
print [round(2.5), round(-2.5), round(0.49999999999999994)]; // expect: [3, -3, 0]
