// A formatter for SQL queries: it scans, parses, simplifies and prints, and then reads its own output again.

let QUERIES = 100;
let KEYWORDS = {};
for (word in split("select from join on where order by limit as and or not in case when then else end", " ")) {
  KEYWORDS[word] = true;
}
let POWERS = {"or": 1, "and": 2, "=": 4, "<>": 4, "<": 4, "<=": 4, ">": 4, ">=": 4, "+": 5, "-": 5, "*": 6, "/": 6};
let NOT_POWER = 3;
let IN_POWER = 4;
let MINUS_POWER = 7;

class Random {
  init(seed) { this.seed = seed; }
  below(limit) {
    this.seed = this.seed * 16807 % 2147483647;
    return this.seed % limit;
  }
  choice(items) { return items[this.below(len(items))]; }
}

let TABLES = ["orders", "customers", "items", "stock", "regions"];
let COLUMNS = ["id", "name", "price", "quantity", "created_at", "status", "discount", "owner_id"];
let FUNCTIONS = ["sum", "count", "coalesce", "round", "lower"];
let OPERATORS = ["+", "-", "*", "/", "=", "<>", "<", ">=", "AND", "or", "+", "*"];

// Writes untidy queries at random.
class Author {
  init(random) {
    this.random = random;
    this.parts = [];
  }
  say(text) { push(this.parts, text); }
  atom() {
    let random = this.random;
    let kind = random.below(6);
    if (kind < 2) return this.say(str(random.below(1000)));
    if (kind == 2) return this.say("'${random.choice(COLUMNS)} ${random.below(100)}'");
    if (kind == 3) this.say(random.choice(TABLES) + ".");
    this.say(random.choice(COLUMNS));
  }
  several(depth) {
    for (i in range(this.random.below(3) + 1)) {
      if (i > 0) this.say(" ,");
      this.expression(depth);
    }
  }
  clause(words, depth) {
    this.say(words);
    this.expression(depth);
  }
  expression(depth) {
    let kind = depth == 0 ? 0 : this.random.below(12);
    if (kind < 2) return this.atom();
    if (kind < 7) {
      this.expression(depth - 1);
      return this.clause(" ${this.random.choice(OPERATORS)} ", depth - 1);
    }
    if (kind == 7) {
      this.clause(this.random.choice(["(", "(-", "(NOT "]), depth - 1);
    } else if (kind < 10) {
      this.say(this.random.choice(FUNCTIONS) + "( ");
      this.several(depth - 1);
    } else if (kind == 10) {
      this.clause("(Case When ", depth - 1);
      this.clause(" Then ", depth - 1);
      this.clause(" Else ", 0);
      this.say(" End");
    } else {
      this.say("(${this.random.choice(COLUMNS)} in (");
      this.query(depth - 1);
      this.say(")");
    }
    this.say(")");
  }
  query(depth) {
    let random = this.random;
    this.say("SELECT ");
    this.several(depth);
    this.say(" as c${random.below(10)}\n  from ${random.choice(TABLES)}");
    if (random.below(3) == 0) this.clause(" JOIN ${random.choice(TABLES)} on ", 1);
    this.clause(" -- the filter\n  Where ", depth);
    if (random.below(3) == 0) this.clause(" order by ", 1);
    if (random.below(4) == 0) this.say(" limit ${random.below(50) + 1}");
  }
}

class Token {
  init(kind, text, line) {
    this.kind = kind;
    this.text = text;
    this.line = line;
  }
}

fn is_digit(character) { return character >= "0" && character <= "9"; }
fn is_letter(character) {
  return character >= "a" && character <= "z" || character >= "A" && character <= "Z" || character == "_";
}

class Scanner {
  init(source) {
    this.source = source;
    this.at = 0;
    this.line = 1;
  }
  peek(ahead) { return this.at + ahead < len(this.source) ? this.source[this.at + ahead] : ""; }
  skip_blanks() {
    while (true) {
      let character = this.peek(0);
      if (character == "\n") {
        this.line += 1;
      } else if (character == "-" && this.peek(1) == "-") {
        while (this.peek(1) != "\n" && this.peek(1) != "") this.at += 1;
      } else if (character != " ") {
        return;
      }
      this.at += 1;
    }
  }
  word() {
    let start = this.at;
    while (is_letter(this.peek(0)) || is_digit(this.peek(0))) this.at += 1;
    let text = lower(slice(this.source, start, this.at));
    return Token(text in KEYWORDS ? text : "name", text, this.line);
  }
  number() {
    let start = this.at;
    while (is_digit(this.peek(0))) this.at += 1;
    return Token("number", slice(this.source, start, this.at), this.line);
  }
  quoted() {
    let start = this.at + 1;
    this.at = start;
    while (this.peek(0) != "'") {
      if (this.peek(0) == "") throw "line ${this.line}: a string has no end";
      this.at += 1;
    }
    this.at += 1;
    return Token("string", slice(this.source, start, this.at - 1), this.line);
  }
  symbol() {
    var text = this.peek(0);
    if ((text == "<" || text == ">") && (text + this.peek(1)) in POWERS) text += this.peek(1);
    this.at += len(text);
    return Token(text, text, this.line);
  }
  next() {
    this.skip_blanks();
    let character = this.peek(0);
    if (character == "") return Token("eof", "", this.line);
    if (is_letter(character)) return this.word();
    if (is_digit(character)) return this.number();
    return character == "'" ? this.quoted() : this.symbol();
  }
}

class Printer {
  init() {
    this.parts = [];
    this.indent = "";
    this.uses = {};
  }
  write(text) { push(this.parts, text); }
  start_line(text) { this.write("\n" + this.indent + text); }
  list(nodes) {
    for (i in range(len(nodes))) {
      if (i > 0) this.write(", ");
      nodes[i].format(this);
    }
  }
  // In brackets, if it binds less tightly than its place asks.
  operand(node, power) {
    if (node.power() >= power) return node.format(this);
    this.write("(");
    node.format(this);
    this.write(")");
  }
  clause(words, node) {
    if (!node) return;
    this.start_line(words);
    node.format(this);
  }
}

fn simplify_all(nodes) { return map(nodes, fn (node) { return node.simplify(); }); }

class Node {
  power() { return 9; }
  constant() { return nil; }
  simplify() { return this; }
}

class Number < Node {
  init(value) { this.value = value; }
  constant() { return this.value; }
  format(out) { out.write(str(this.value)); }
}

class Text < Node {
  init(text) { this.text = text; }
  format(out) { out.write("'${this.text}'"); }
}

class Column < Node {
  init(owner, name) {
    this.owner = owner;
    this.name = name;
  }
  format(out) {
    let path = this.owner ? "${this.owner}.${this.name}" : this.name;
    out.uses[path] = get(out.uses, path, 0) + 1;
    out.write(path);
  }
}

class Prefix < Node {
  init(operator, operand) {
    this.operator = operator;
    this.operand = operand;
  }
  power() { return this.operator == "not" ? NOT_POWER : MINUS_POWER; }
  simplify() { return Prefix(this.operator, this.operand.simplify()); }
  format(out) {
    out.write(this.operator == "not" ? "NOT " : "-");
    out.operand(this.operand, this.power() + 1);
  }
}

class Infix < Node {
  init(operator, left, right) {
    this.operator = operator;
    this.left = left;
    this.right = right;
  }
  power() { return POWERS[this.operator]; }
  simplify() {
    let left = this.left.simplify();
    let right = this.right.simplify();
    let a = left.constant();
    let b = right.constant();
    if (a && b && this.operator == "+") return Number(a + b);
    if (a && b && this.operator == "*" && a * b < 1000000) return Number(a * b);
    return Infix(this.operator, left, right);
  }
  format(out) {
    out.operand(this.left, this.power());
    out.write(" ${upper(this.operator)} ");
    out.operand(this.right, this.power() + 1);
  }
}

class Call < Node {
  init(name, arguments) {
    this.name = name;
    this.arguments = arguments;
  }
  simplify() { return Call(this.name, simplify_all(this.arguments)); }
  format(out) {
    out.write(this.name + "(");
    out.list(this.arguments);
    out.write(")");
  }
}

class Choice < Node {
  init(condition, chosen, otherwise) {
    this.condition = condition;
    this.chosen = chosen;
    this.otherwise = otherwise;
  }
  simplify() {
    let condition = this.condition.simplify();
    let known = condition.constant();
    if (known) return known == 0 ? this.otherwise.simplify() : this.chosen.simplify();
    return Choice(condition, this.chosen.simplify(), this.otherwise.simplify());
  }
  format(out) {
    out.write("CASE WHEN ");
    this.condition.format(out);
    out.write(" THEN ");
    this.chosen.format(out);
    out.write(" ELSE ");
    this.otherwise.format(out);
    out.write(" END");
  }
}

class Membership < Node {
  init(item, query) {
    this.item = item;
    this.query = query;
  }
  power() { return IN_POWER; }
  simplify() { return Membership(this.item.simplify(), this.query.simplify()); }
  format(out) {
    let indent = out.indent;
    out.operand(this.item, IN_POWER);
    out.write(" IN (");
    out.indent = indent + "  ";
    this.query.format(out);
    out.indent = indent;
    out.start_line(")");
  }
}

class Alias < Node {
  init(value, name) {
    this.value = value;
    this.name = name;
  }
  simplify() { return Alias(this.value.simplify(), this.name); }
  format(out) {
    this.value.format(out);
    out.write(" AS " + this.name);
  }
}

class Query < Node {
  init(results, source) {
    this.results = results;
    this.source = source;
    this.joined = nil;
    this.link = nil;
    this.condition = nil;
    this.order = nil;
    this.limit = nil;
  }
  simplify() {
    this.results = simplify_all(this.results);
    this.link = this.link && this.link.simplify();
    this.condition = this.condition && this.condition.simplify();
    this.order = this.order && this.order.simplify();
    return this;
  }
  format(out) {
    out.start_line("SELECT ");
    out.list(this.results);
    out.start_line("FROM " + this.source);
    if (this.joined) out.clause("JOIN ${this.joined} ON ", this.link);
    out.clause("WHERE ", this.condition);
    out.clause("ORDER BY ", this.order);
    out.clause("LIMIT ", this.limit);
  }
}

class Parser {
  init(source) {
    this.scanner = Scanner(source);
    this.token = this.scanner.next();
  }
  advance() {
    let token = this.token;
    this.token = this.scanner.next();
    return token;
  }
  accept(kind) { return this.token.kind == kind && this.advance(); }
  expect(kind) {
    if (this.token.kind != kind) throw "line ${this.token.line}: expected ${kind}, not ${this.token.text}";
    return this.advance().text;
  }
  after(kind) {
    this.expect(kind);
    return this.expression(0);
  }
  named(name) {
    if (this.accept(".")) return Column(name, this.expect("name"));
    if (!this.accept("(")) return Column(nil, name);
    let arguments = [this.expression(0)];
    while (this.accept(",")) push(arguments, this.expression(0));
    this.expect(")");
    return Call(name, arguments);
  }
  primary() {
    let kind = this.token.kind;
    if (kind == "name") return this.named(this.advance().text);
    if (kind == "number") return Number(num(this.advance().text));
    if (kind == "string") return Text(this.advance().text);
    if (this.accept("-")) return Prefix("-", this.expression(MINUS_POWER));
    if (this.accept("not")) return Prefix("not", this.expression(NOT_POWER));
    let is_choice = this.accept("case");
    let node = is_choice ? Choice(this.after("when"), this.after("then"), this.after("else")) : this.after("(");
    this.expect(is_choice ? "end" : ")");
    return node;
  }
  expression(least) {
    var left = this.primary();
    while (true) {
      let operator = this.token.kind;
      let power = operator == "in" ? IN_POWER : get(POWERS, operator, 0);
      if (power <= least) return left;
      this.advance();
      if (operator == "in") {
        this.expect("(");
        left = Membership(left, this.query());
        this.expect(")");
      } else {
        left = Infix(operator, left, this.expression(power));
      }
    }
  }
  result() {
    let value = this.expression(0);
    return this.accept("as") ? Alias(value, this.expect("name")) : value;
  }
  query() {
    this.expect("select");
    let results = [this.result()];
    while (this.accept(",")) push(results, this.result());
    this.expect("from");
    let query = Query(results, this.expect("name"));
    if (this.accept("join")) {
      query.joined = this.expect("name");
      query.link = this.after("on");
    }
    if (this.accept("where")) query.condition = this.expression(0);
    if (this.accept("order")) query.order = this.after("by");
    if (this.accept("limit")) query.limit = this.primary();
    return query;
  }
}

fn reformat(source) {
  let parser = Parser(source);
  let out = Printer();
  while (!parser.accept("eof")) {
    parser.query().simplify().format(out);
    parser.expect(";");
    out.write(";\n");
  }
  return out;
}

fn digest_of(text) {
  var digest = len(text);
  for (at in range(0, len(text), 7)) digest = (digest * 31 + ord(text[at])) % 1000003;
  return digest;
}

fn main(rounds) {
  let random = Random(42);
  var checksum = 0;
  for (turn in range(rounds)) {
    let author = Author(random);
    for (i in range(QUERIES)) {
      author.query(3);
      author.say(";\n");
    }
    let tidy = join(reformat(join(author.parts, "")).parts, "");
    let again = reformat(tidy);
    assert(join(again.parts, "") == tidy, "formatting is not stable");
    for (path in again.uses) checksum += again.uses[path] * len(path);
    checksum = (checksum * 31 + digest_of(tidy)) % 1000000007;
  }
  return str(checksum);
}
