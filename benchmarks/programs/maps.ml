// Hash maps: word frequencies under string keys, and insertion and removal under sparse number keys.

let WORDS = 600000;
let TOGGLES = 300000;

fn make_vocabulary() {
  let syllables = split("ba che di fo gu han jil ko lum me nor pa qui ros sta tu", " ");
  let vocabulary = [];
  for (first in syllables) {
    for (second in syllables) {
      for (third in syllables) push(vocabulary, first + second + third);
    }
  }
  return vocabulary;
}

fn count_words(vocabulary, seed) {
  let size = len(vocabulary);
  let counts = {};
  for (i in range(WORDS)) {
    seed = seed * 16807 % 2147483647;
    // A second remainder favours the early words, as real text favours a few.
    let word = vocabulary[seed % (seed % size + 1)];
    counts[word] = get(counts, word, 0) + 1;
  }
  var total = 0;
  for (word in counts) total += counts[word] * len(word);
  return total;
}

fn toggle_sessions(seed) {
  let opened = {};
  var total = 0;
  for (now in range(TOGGLES)) {
    seed = seed * 16807 % 2147483647;
    let user = seed % 20000 * 7919;
    if (user in opened) {
      total += now - opened[user];
      remove(opened, user);
    } else {
      opened[user] = now;
    }
  }
  return total;
}

fn main(rounds) {
  let vocabulary = make_vocabulary();
  var checksum = 0;
  for (turn in range(rounds)) {
    checksum = (checksum * 31 + count_words(vocabulary, checksum + 1)) % 1000000007;
    checksum = (checksum * 31 + toggle_sessions(checksum + 1)) % 1000000007;
  }
  return str(checksum);
}
