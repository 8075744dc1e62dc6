let m = {};
for (i in range(200)) m["k${i}"] = i;
for (i in range(0, 200, 2)) remove(m, "k${i}");
print [len(m), sum(values(m)), m.k199, "k0" in m]; // expect: [100, 10000, 199, false]
