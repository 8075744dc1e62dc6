let counts = {};
for (word in split("the cat and the dog and the bird", " ")) counts[word] = get(counts, word, 0) + 1;
let ranked = sort(keys(counts), fn (word) { return -counts[word]; });
print join(map(slice(ranked, 0, 3), fn (word) { return "${word}=${counts[word]}"; }), " "); // expect: the=3 and=2 cat=1
