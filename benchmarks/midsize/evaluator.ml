// A tree-walking interpreter for a small Lisp, and a few programs for it to run.

let LIBRARY = [
  "(define (fold f total items) (if (null? items) total (fold f (f total (car items)) (cdr items))))",
  "(define (reverse items) (fold (lambda (rest item) (cons item rest)) nil items))",
  "(define (map f items) (reverse (fold (lambda (rest item) (cons (f item) rest)) nil items)))",
  "(define (filter keep? items)",
  "  (reverse (fold (lambda (rest item) (if (keep? item) (cons item rest) rest)) nil items)))",
  "(define (append front back) (if (null? front) back (cons (car front) (append (cdr front) back))))",
  "(define (sort items)",
  "  (if (null? items) nil",
  "    (let ((pivot (car items)) (rest (cdr items)))",
  "      (append (sort (filter (lambda (item) (< item pivot)) rest))",
  "              (cons pivot (sort (filter (lambda (item) (not (< item pivot))) rest)))))))",
  "(define (generator seed) (lambda (limit) (set! seed (mod (* seed 16807) 2147483647)) (mod seed limit)))",
  "(define (draw count random) (if (= count 0) nil (cons (random 1000) (draw (- count 1) random))))",
  "(define (digest items) (fold (lambda (total item) (mod (+ (* total 31) item) 1000003)) 0 items))",
  "(define (choose n k) (if (or (= k 0) (= k n)) 1 (+ (choose (- n 1) (- k 1)) (choose (- n 1) k))))",
  "(define (count-primes limit)",
  "  (let ((crossed (make-vector limit 0)) (count 0) (n 2))",
  "    (while (< n limit)",
  "      (if (= (vector-ref crossed n) 0)",
  "        (let ((multiple (* n n)))",
  "          (set! count (+ count 1))",
  "          (while (< multiple limit) (vector-set! crossed multiple 1) (set! multiple (+ multiple n))))",
  "        nil)",
  "      (set! n (+ n 1)))",
  "    count))",
  "(define (tree key left right) (cons key (cons left right)))",
  "(define (insert node key)",
  "  (cond ((null? node) (tree key nil nil))",
  "        ((< key (car node)) (tree (car node) (insert (car (cdr node)) key) (cdr (cdr node))))",
  "        ((< (car node) key) (tree (car node) (car (cdr node)) (insert (cdr (cdr node)) key)))",
  "        (true node)))",
  "(define (weigh node depth)",
  "  (if (and node (< depth 50))",
  "    (+ depth (+ (weigh (car (cdr node)) (+ depth 1)) (weigh (cdr (cdr node)) (+ depth 1))))",
  "    0))",
];
let JOBS = [
  "(digest (sort (draw 120 (generator seed))))",
  "(digest (map (lambda (k) (choose 9 (mod k 10))) (draw 16 (generator seed))))",
  "(count-primes (+ 1500 (mod seed 100)))",
  "(weigh (fold insert nil (draw 200 (generator seed))) 1)",
];

class Pair {
  init(first, rest) {
    this.first = first;
    this.rest = rest;
  }
}

class Scope {
  init(parent) {
    this.parent = parent;
    this.names = {};
  }
  owner_of(name) {
    var scope = this;
    while (scope) {
      if (name in scope.names) return scope.names;
      scope = scope.parent;
    }
    throw "${name} is not defined";
  }
}

// The empty list, which is also false.
let NOTHING = false;

class Procedure {
  init(parameters, body, scope) {
    this.parameters = parameters;
    this.body = body;
    this.scope = scope;
  }
  apply(arguments) {
    let parameters = this.parameters;
    if (len(arguments) != len(parameters)) throw "expected ${len(parameters)} arguments";
    let scope = Scope(this.scope);
    for (i in range(len(parameters))) scope.names[parameters[i]] = arguments[i];
    return this.body.evaluate(scope);
  }
}

class Primitive {
  init(action) { this.action = action; }
  apply(arguments) { return this.action(arguments); }
}

class Literal {
  init(value) { this.value = value; }
  evaluate(scope) { return this.value; }
}

class Reference {
  init(name) { this.name = name; }
  evaluate(scope) { return scope.owner_of(this.name)[this.name]; }
}

class Definition {
  init(name, value) {
    this.name = name;
    this.value = value;
  }
  evaluate(scope) {
    scope.names[this.name] = this.value.evaluate(scope);
    return NOTHING;
  }
}

class Assignment {
  init(name, value) {
    this.name = name;
    this.value = value;
  }
  evaluate(scope) {
    let value = this.value.evaluate(scope);
    scope.owner_of(this.name)[this.name] = value;
    return value;
  }
}

class Conditional {
  init(test, chosen, otherwise) {
    this.test = test;
    this.chosen = chosen;
    this.otherwise = otherwise;
  }
  evaluate(scope) { return this.test.evaluate(scope) ? this.chosen.evaluate(scope) : this.otherwise.evaluate(scope); }
}

class Both {
  init(left, right) {
    this.left = left;
    this.right = right;
  }
  evaluate(scope) { return this.left.evaluate(scope) && this.right.evaluate(scope); }
}

class Either {
  init(left, right) {
    this.left = left;
    this.right = right;
  }
  evaluate(scope) { return this.left.evaluate(scope) || this.right.evaluate(scope); }
}

class Sequence {
  init(steps) { this.steps = steps; }
  evaluate(scope) {
    var value = NOTHING;
    for (step in this.steps) value = step.evaluate(scope);
    return value;
  }
}

class Loop {
  init(test, body) {
    this.test = test;
    this.body = body;
  }
  evaluate(scope) {
    while (this.test.evaluate(scope)) this.body.evaluate(scope);
    return NOTHING;
  }
}

class Binding {
  init(names, values, body) {
    this.names = names;
    this.values = values;
    this.body = body;
  }
  evaluate(scope) {
    let inner = Scope(scope);
    for (i in range(len(this.names))) inner.names[this.names[i]] = this.values[i].evaluate(scope);
    return this.body.evaluate(inner);
  }
}

class Lambda {
  init(parameters, body) {
    this.parameters = parameters;
    this.body = body;
  }
  evaluate(scope) { return Procedure(this.parameters, this.body, scope); }
}

class Application {
  init(callee, operands) {
    this.callee = callee;
    this.operands = operands;
  }
  evaluate(scope) {
    let callee = this.callee.evaluate(scope);
    let arguments = [];
    for (operand in this.operands) push(arguments, operand.evaluate(scope));
    return callee.apply(arguments);
  }
}

// Gives the forms of a text: nested lists of words.
fn read(text) {
  let open = [[]];
  for (word in split(replace(replace(text, "(", " ( "), ")", " ) "), " ")) {
    if (word == "(") {
      push(open, []);
    } else if (word == ")") {
      let form = pop(open);
      push(open[-1], form);
    } else if (word != "") {
      push(open[-1], word);
    }
  }
  if (len(open) != 1) throw "a bracket is not closed";
  return open[0];
}

let CONSTANTS = {"nil": NOTHING, "true": true};
let SPECIAL_FORMS = {};

fn analyse_word(word) {
  if (word in CONSTANTS) return Literal(CONSTANTS[word]);
  return word[0] >= "0" && word[0] <= "9" ? Literal(num(word)) : Reference(word);
}

fn analyse(form) {
  if (type(form) == "string") return analyse_word(form);
  let special = type(form[0]) == "string" && get(SPECIAL_FORMS, form[0]);
  return special ? special(form) : Application(analyse(form[0]), map(slice(form, 1), analyse));
}

fn analyse_body(form, start) {
  let steps = map(slice(form, start), analyse);
  return len(steps) == 1 ? steps[0] : Sequence(steps);
}

SPECIAL_FORMS["if"] = fn (form) { return Conditional(analyse(form[1]), analyse(form[2]), analyse(form[3])); };
SPECIAL_FORMS["and"] = fn (form) { return Both(analyse(form[1]), analyse(form[2])); };
SPECIAL_FORMS["or"] = fn (form) { return Either(analyse(form[1]), analyse(form[2])); };
SPECIAL_FORMS["set!"] = fn (form) { return Assignment(form[1], analyse(form[2])); };
SPECIAL_FORMS["while"] = fn (form) { return Loop(analyse(form[1]), analyse_body(form, 2)); };
SPECIAL_FORMS["lambda"] = fn (form) { return Lambda(form[1], analyse_body(form, 2)); };
SPECIAL_FORMS["define"] = fn (form) {
  return Definition(form[1][0], Lambda(slice(form[1], 1), analyse_body(form, 2)));
};
SPECIAL_FORMS["let"] = fn (form) {
  let names = map(form[1], fn (binding) { return binding[0]; });
  let starts = map(form[1], fn (binding) { return analyse(binding[1]); });
  return Binding(names, starts, analyse_body(form, 2));
};
SPECIAL_FORMS["cond"] = fn (form) {
  var node = Literal(NOTHING);
  for (i in range(len(form) - 1, 0, -1)) node = Conditional(analyse(form[i][0]), analyse_body(form[i], 1), node);
  return node;
};

let PRIMITIVES = {
  "+": fn (given) { return given[0] + given[1]; },
  "-": fn (given) { return given[0] - given[1]; },
  "*": fn (given) { return given[0] * given[1]; },
  "mod": fn (given) { return given[0] % given[1]; },
  "<": fn (given) { return given[0] < given[1]; },
  "=": fn (given) { return given[0] == given[1]; },
  "not": fn (given) { return !given[0]; },
  "null?": fn (given) { return given[0] == NOTHING; },
  "cons": fn (given) { return Pair(given[0], given[1]); },
  "car": fn (given) { return given[0].first; },
  "cdr": fn (given) { return given[0].rest; },
  "vector-ref": fn (given) { return given[0][given[1]]; },
  "vector-set!": fn (given) {
    given[0][given[1]] = given[2];
    return NOTHING;
  },
  "make-vector": fn (given) {
    let vector = [];
    for (i in range(given[0])) push(vector, given[1]);
    return vector;
  },
};

fn run(text, scope) { return analyse_body(read(text), 0).evaluate(scope); }

fn new_world(seed) {
  let scope = Scope(nil);
  for (name in PRIMITIVES) scope.names[name] = Primitive(PRIMITIVES[name]);
  scope.names["seed"] = seed;
  run(join(LIBRARY, " "), scope);
  return scope;
}

fn main(rounds) {
  var checksum = 0;
  for (turn in range(rounds)) {
    let world = new_world(checksum + 1);
    for (job in JOBS) checksum = (checksum * 31 + run(job, world)) % 1000000007;
  }
  return str(checksum);
}
