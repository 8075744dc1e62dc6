// Strings: formatting a table of text, splitting it, rewriting and joining it, and scanning it by character.

let ROWS = 1000;
let DOCUMENTS = 18;
let GOODS = ["green tea", "coffee", "dark rye bread", "olive oil", "rice", "sea salt", "honey"];

fn write_table(seed) {
  let lines = [];
  for (row in range(ROWS)) {
    seed = seed * 16807 % 2147483647;
    push(lines, "item-${seed % 100000},${GOODS[seed % 7]},${seed % 97}");
  }
  return join(lines, "\n");
}

fn rewrite(text) {
  let lines = [];
  for (line in split(text, "\n")) {
    let fields = split(line, ",");
    let name = starts_with(fields[0], "item-1") ? upper(fields[1]) : replace(fields[1], " ", "_");
    push(lines, fields[2] + " x " + name + " (" + fields[0] + ")");
  }
  return join(lines, "; ");
}

fn scan(text) {
  var digest = 0;
  var spaces = 0;
  for (character in text) {
    if (character == " ") spaces += 1;
    else digest = (digest * 31 + ord(character)) % 1000000007;
  }
  return digest + spaces;
}

fn main(rounds) {
  var checksum = 0;
  for (document in range(rounds * DOCUMENTS)) {
    checksum = (checksum * 31 + scan(rewrite(write_table(checksum + 1)))) % 1000000007;
  }
  return str(checksum);
}
