local LIBRARY = {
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
}
local JOBS = {
  "(digest (sort (draw 120 (generator seed))))",
  "(digest (map (lambda (k) (choose 9 (mod k 10))) (draw 16 (generator seed))))",
  "(count-primes (+ 1500 (mod seed 100)))",
  "(weigh (fold insert nil (draw 200 (generator seed))) 1)",
}

local function class()
  local methods = {}
  methods.__index = methods
  return methods
end

local Pair = class()
function Pair.new(first, rest) return setmetatable({first = first, rest = rest}, Pair) end

local Scope = class()
function Scope.new(parent) return setmetatable({parent = parent, names = {}}, Scope) end
function Scope:owner_of(name)
  local scope = self
  while scope do
    if scope.names[name] ~= nil then return scope.names end
    scope = scope.parent
  end
  error(name .. " is not defined")
end

local NOTHING = false

local Procedure = class()
function Procedure.new(parameters, body, scope)
  return setmetatable({parameters = parameters, body = body, scope = scope}, Procedure)
end
function Procedure:apply(arguments)
  local parameters = self.parameters
  if #arguments ~= #parameters then error("expected " .. #parameters .. " arguments") end
  local scope = Scope.new(self.scope)
  for i = 1, #parameters do scope.names[parameters[i]] = arguments[i] end
  return self.body:evaluate(scope)
end

local Primitive = class()
function Primitive.new(action) return setmetatable({action = action}, Primitive) end
function Primitive:apply(arguments) return self.action(arguments) end

local Literal = class()
function Literal.new(value) return setmetatable({value = value}, Literal) end
function Literal:evaluate(scope) return self.value end

local Reference = class()
function Reference.new(name) return setmetatable({name = name}, Reference) end
function Reference:evaluate(scope) return scope:owner_of(self.name)[self.name] end

local Definition = class()
function Definition.new(name, value) return setmetatable({name = name, value = value}, Definition) end
function Definition:evaluate(scope)
  scope.names[self.name] = self.value:evaluate(scope)
  return NOTHING
end

local Assignment = class()
function Assignment.new(name, value) return setmetatable({name = name, value = value}, Assignment) end
function Assignment:evaluate(scope)
  local value = self.value:evaluate(scope)
  scope:owner_of(self.name)[self.name] = value
  return value
end

local Conditional = class()
function Conditional.new(test, chosen, otherwise)
  return setmetatable({test = test, chosen = chosen, otherwise = otherwise}, Conditional)
end
function Conditional:evaluate(scope)
  if self.test:evaluate(scope) then return self.chosen:evaluate(scope) end
  return self.otherwise:evaluate(scope)
end

local Both = class()
function Both.new(left, right) return setmetatable({left = left, right = right}, Both) end
function Both:evaluate(scope) return self.left:evaluate(scope) and self.right:evaluate(scope) end

local Either = class()
function Either.new(left, right) return setmetatable({left = left, right = right}, Either) end
function Either:evaluate(scope) return self.left:evaluate(scope) or self.right:evaluate(scope) end

local Sequence = class()
function Sequence.new(steps) return setmetatable({steps = steps}, Sequence) end
function Sequence:evaluate(scope)
  local steps, value = self.steps, NOTHING
  for i = 1, #steps do value = steps[i]:evaluate(scope) end
  return value
end

local Loop = class()
function Loop.new(test, body) return setmetatable({test = test, body = body}, Loop) end
function Loop:evaluate(scope)
  while self.test:evaluate(scope) do self.body:evaluate(scope) end
  return NOTHING
end

local Binding = class()
function Binding.new(names, values, body)
  return setmetatable({names = names, values = values, body = body}, Binding)
end
function Binding:evaluate(scope)
  local inner = Scope.new(scope)
  for i = 1, #self.names do inner.names[self.names[i]] = self.values[i]:evaluate(scope) end
  return self.body:evaluate(inner)
end

local Lambda = class()
function Lambda.new(parameters, body) return setmetatable({parameters = parameters, body = body}, Lambda) end
function Lambda:evaluate(scope) return Procedure.new(self.parameters, self.body, scope) end

local Application = class()
function Application.new(callee, operands) return setmetatable({callee = callee, operands = operands}, Application) end
function Application:evaluate(scope)
  local callee = self.callee:evaluate(scope)
  local operands, arguments = self.operands, {}
  for i = 1, #operands do arguments[i] = operands[i]:evaluate(scope) end
  return callee:apply(arguments)
end

local function read(text)
  local open = {{}}
  for word in text:gsub("[()]", " %0 "):gmatch("[^ ]+") do
    if word == "(" then
      open[#open + 1] = {}
    elseif word == ")" then
      local form = table.remove(open)
      table.insert(open[#open], form)
    else
      table.insert(open[#open], word)
    end
  end
  if #open ~= 1 then error("a bracket is not closed") end
  return open[1]
end

local function map_from(items, start, transform)
  local results = {}
  for i = start, #items do results[#results + 1] = transform(items[i]) end
  return results
end

local CONSTANTS = {["nil"] = NOTHING, ["true"] = true}
local SPECIAL_FORMS = {}

local function analyse_word(word)
  if CONSTANTS[word] ~= nil then return Literal.new(CONSTANTS[word]) end
  return word:find("^%d") and Literal.new(tonumber(word)) or Reference.new(word)
end

local function analyse(form)
  if type(form) == "string" then return analyse_word(form) end
  local special = SPECIAL_FORMS[form[1]]
  return special and special(form) or Application.new(analyse(form[1]), map_from(form, 2, analyse))
end

local function analyse_body(form, start)
  local steps = map_from(form, start, analyse)
  return #steps == 1 and steps[1] or Sequence.new(steps)
end

SPECIAL_FORMS["if"] = function(form) return Conditional.new(analyse(form[2]), analyse(form[3]), analyse(form[4])) end
SPECIAL_FORMS["and"] = function(form) return Both.new(analyse(form[2]), analyse(form[3])) end
SPECIAL_FORMS["or"] = function(form) return Either.new(analyse(form[2]), analyse(form[3])) end
SPECIAL_FORMS["set!"] = function(form) return Assignment.new(form[2], analyse(form[3])) end
SPECIAL_FORMS["while"] = function(form) return Loop.new(analyse(form[2]), analyse_body(form, 3)) end
SPECIAL_FORMS["lambda"] = function(form) return Lambda.new(form[2], analyse_body(form, 3)) end
SPECIAL_FORMS["define"] = function(form)
  local name = table.remove(form[2], 1)
  return Definition.new(name, Lambda.new(form[2], analyse_body(form, 3)))
end
SPECIAL_FORMS["let"] = function(form)
  local names = map_from(form[2], 1, function(binding) return binding[1] end)
  local starts = map_from(form[2], 1, function(binding) return analyse(binding[2]) end)
  return Binding.new(names, starts, analyse_body(form, 3))
end
SPECIAL_FORMS["cond"] = function(form)
  local node = Literal.new(NOTHING)
  for i = #form, 2, -1 do node = Conditional.new(analyse(form[i][1]), analyse_body(form[i], 2), node) end
  return node
end

local PRIMITIVES = {
  ["+"] = function(given) return given[1] + given[2] end,
  ["-"] = function(given) return given[1] - given[2] end,
  ["*"] = function(given) return given[1] * given[2] end,
  ["mod"] = function(given) return given[1] % given[2] end,
  ["<"] = function(given) return given[1] < given[2] end,
  ["="] = function(given) return given[1] == given[2] end,
  ["not"] = function(given) return not given[1] end,
  ["null?"] = function(given) return given[1] == NOTHING end,
  ["cons"] = function(given) return Pair.new(given[1], given[2]) end,
  ["car"] = function(given) return given[1].first end,
  ["cdr"] = function(given) return given[1].rest end,
  ["vector-ref"] = function(given) return given[1][given[2] + 1] end,
  ["vector-set!"] = function(given)
    given[1][given[2] + 1] = given[3]
    return NOTHING
  end,
  ["make-vector"] = function(given)
    local vector = {}
    for i = 1, given[1] do vector[i] = given[2] end
    return vector
  end,
}

local function run(text, scope) return analyse_body(read(text), 1):evaluate(scope) end

local function new_world(seed)
  local scope = Scope.new(nil)
  for name, action in pairs(PRIMITIVES) do scope.names[name] = Primitive.new(action) end
  scope.names["seed"] = seed
  run(table.concat(LIBRARY, " "), scope)
  return scope
end

function main(rounds)
  local checksum = 0
  for _ = 1, rounds do
    local world = new_world(checksum + 1)
    for _, job in ipairs(JOBS) do checksum = (checksum * 31 + run(job, world)) % 1000000007 end
  end
  return string.format("%d", checksum)
end
