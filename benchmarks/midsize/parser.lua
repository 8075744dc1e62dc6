local QUERIES = 100
local KEYWORDS = {}
for word in string.gmatch("select from join on where order by limit as and or not in case when then else end", "%a+") do
  KEYWORDS[word] = true
end
local POWERS = {
  ["or"] = 1, ["and"] = 2, ["="] = 4, ["<>"] = 4, ["<"] = 4, ["<="] = 4, [">"] = 4, [">="] = 4,
  ["+"] = 5, ["-"] = 5, ["*"] = 6, ["/"] = 6,
}
local NOT_POWER = 3
local IN_POWER = 4
local MINUS_POWER = 7
local byte, concat, lower, sub, upper = string.byte, table.concat, string.lower, string.sub, string.upper

local function class(base)
  local methods = setmetatable({}, base)
  methods.__index = methods
  return methods
end

local function new(methods, ...)
  local instance = setmetatable({}, methods)
  instance:init(...)
  return instance
end

local Random = class()
function Random.new(seed) return setmetatable({seed = seed}, Random) end
function Random:below(limit)
  self.seed = self.seed * 16807 % 2147483647
  return self.seed % limit
end
function Random:choice(items) return items[self:below(#items) + 1] end

local TABLES = {"orders", "customers", "items", "stock", "regions"}
local COLUMNS = {"id", "name", "price", "quantity", "created_at", "status", "discount", "owner_id"}
local FUNCTIONS = {"sum", "count", "coalesce", "round", "lower"}
local OPERATORS = {"+", "-", "*", "/", "=", "<>", "<", ">=", "AND", "or", "+", "*"}

local Author = class()
function Author:init(random)
  self.random = random
  self.parts = {}
end
function Author:say(text) self.parts[#self.parts + 1] = text end
function Author:atom()
  local random = self.random
  local kind = random:below(6)
  if kind < 2 then return self:say(tostring(random:below(1000))) end
  if kind == 2 then return self:say("'" .. random:choice(COLUMNS) .. " " .. random:below(100) .. "'") end
  if kind == 3 then self:say(random:choice(TABLES) .. ".") end
  self:say(random:choice(COLUMNS))
end
function Author:several(depth)
  for i = 1, self.random:below(3) + 1 do
    if i > 1 then self:say(" ,") end
    self:expression(depth)
  end
end
function Author:clause(words, depth)
  self:say(words)
  self:expression(depth)
end
function Author:expression(depth)
  local kind = depth == 0 and 0 or self.random:below(12)
  if kind < 2 then return self:atom() end
  if kind < 7 then
    self:expression(depth - 1)
    return self:clause(" " .. self.random:choice(OPERATORS) .. " ", depth - 1)
  end
  if kind == 7 then
    self:clause(self.random:choice({"(", "(-", "(NOT "}), depth - 1)
  elseif kind < 10 then
    self:say(self.random:choice(FUNCTIONS) .. "( ")
    self:several(depth - 1)
  elseif kind == 10 then
    self:clause("(Case When ", depth - 1)
    self:clause(" Then ", depth - 1)
    self:clause(" Else ", 0)
    self:say(" End")
  else
    self:say("(" .. self.random:choice(COLUMNS) .. " in (")
    self:query(depth - 1)
    self:say(")")
  end
  self:say(")")
end
function Author:query(depth)
  local random = self.random
  self:say("SELECT ")
  self:several(depth)
  self:say(" as c" .. random:below(10) .. "\n  from " .. random:choice(TABLES))
  if random:below(3) == 0 then self:clause(" JOIN " .. random:choice(TABLES) .. " on ", 1) end
  self:clause(" -- the filter\n  Where ", depth)
  if random:below(3) == 0 then self:clause(" order by ", 1) end
  if random:below(4) == 0 then self:say(" limit " .. random:below(50) + 1) end
end

local Token = class()
function Token.new(kind, text, line) return setmetatable({kind = kind, text = text, line = line}, Token) end

-- Characters are bytes here, since Lua orders strings by the locale.
local END, NEWLINE, SPACE, QUOTE, DASH, UNDERSCORE = -1, byte("\n '-_", 1, -1)
local ZERO, NINE, SMALL_A, SMALL_Z, CAPITAL_A, CAPITAL_Z = byte("09azAZ", 1, -1)

local function is_digit(character) return character >= ZERO and character <= NINE end
local function is_letter(character)
  return character >= SMALL_A and character <= SMALL_Z or character >= CAPITAL_A and character <= CAPITAL_Z
    or character == UNDERSCORE
end

local Scanner = class()
function Scanner:init(source)
  self.source = source
  self.at = 1
  self.line = 1
end
function Scanner:peek(ahead) return byte(self.source, self.at + ahead) or END end
function Scanner:skip_blanks()
  while true do
    local character = self:peek(0)
    if character == NEWLINE then
      self.line = self.line + 1
    elseif character == DASH and self:peek(1) == DASH then
      while self:peek(1) ~= NEWLINE and self:peek(1) ~= END do self.at = self.at + 1 end
    elseif character ~= SPACE then
      return
    end
    self.at = self.at + 1
  end
end
function Scanner:word()
  local start = self.at
  while is_letter(self:peek(0)) or is_digit(self:peek(0)) do self.at = self.at + 1 end
  local text = lower(sub(self.source, start, self.at - 1))
  return Token.new(KEYWORDS[text] and text or "name", text, self.line)
end
function Scanner:number()
  local start = self.at
  while is_digit(self:peek(0)) do self.at = self.at + 1 end
  return Token.new("number", sub(self.source, start, self.at - 1), self.line)
end
function Scanner:quoted()
  local start = self.at + 1
  self.at = start
  while self:peek(0) ~= QUOTE do
    if self:peek(0) == END then error("line " .. self.line .. ": a string has no end") end
    self.at = self.at + 1
  end
  self.at = self.at + 1
  return Token.new("string", sub(self.source, start, self.at - 2), self.line)
end
function Scanner:symbol()
  local source, at = self.source, self.at
  local text = sub(source, at, at)
  if (text == "<" or text == ">") and POWERS[sub(source, at, at + 1)] then text = sub(source, at, at + 1) end
  self.at = at + #text
  return Token.new(text, text, self.line)
end
function Scanner:next()
  self:skip_blanks()
  local character = self:peek(0)
  if character == END then return Token.new("eof", "", self.line) end
  if is_letter(character) then return self:word() end
  if is_digit(character) then return self:number() end
  return character == QUOTE and self:quoted() or self:symbol()
end

local Printer = class()
function Printer:init()
  self.parts = {}
  self.indent = ""
  self.uses = {}
end
function Printer:write(text) self.parts[#self.parts + 1] = text end
function Printer:start_line(text) self:write("\n" .. self.indent .. text) end
function Printer:list(nodes)
  for i = 1, #nodes do
    if i > 1 then self:write(", ") end
    nodes[i]:format(self)
  end
end
function Printer:operand(node, power)
  if node:power() >= power then return node:format(self) end
  self:write("(")
  node:format(self)
  self:write(")")
end
function Printer:clause(words, node)
  if not node then return end
  self:start_line(words)
  node:format(self)
end

local function simplify_all(nodes)
  local simplified = {}
  for i = 1, #nodes do simplified[i] = nodes[i]:simplify() end
  return simplified
end

local Node = class()
function Node:power() return 9 end
function Node:constant() return nil end
function Node:simplify() return self end

local Number = class(Node)
function Number.new(value) return setmetatable({value = value}, Number) end
function Number:constant() return self.value end
function Number:format(out) out:write(tostring(self.value)) end

local Text = class(Node)
function Text.new(text) return setmetatable({text = text}, Text) end
function Text:format(out) out:write("'" .. self.text .. "'") end

local Column = class(Node)
function Column.new(owner, name) return setmetatable({owner = owner, name = name}, Column) end
function Column:format(out)
  local path = self.owner and self.owner .. "." .. self.name or self.name
  out.uses[path] = (out.uses[path] or 0) + 1
  out:write(path)
end

local Prefix = class(Node)
function Prefix.new(operator, operand) return setmetatable({operator = operator, operand = operand}, Prefix) end
function Prefix:power() return self.operator == "not" and NOT_POWER or MINUS_POWER end
function Prefix:simplify() return Prefix.new(self.operator, self.operand:simplify()) end
function Prefix:format(out)
  out:write(self.operator == "not" and "NOT " or "-")
  out:operand(self.operand, self:power() + 1)
end

local Infix = class(Node)
function Infix.new(operator, left, right)
  return setmetatable({operator = operator, left = left, right = right}, Infix)
end
function Infix:power() return POWERS[self.operator] end
function Infix:simplify()
  local left, right = self.left:simplify(), self.right:simplify()
  local a, b = left:constant(), right:constant()
  if a and b and self.operator == "+" then return Number.new(a + b) end
  if a and b and self.operator == "*" and a * b < 1000000 then return Number.new(a * b) end
  return Infix.new(self.operator, left, right)
end
function Infix:format(out)
  out:operand(self.left, self:power())
  out:write(" " .. upper(self.operator) .. " ")
  out:operand(self.right, self:power() + 1)
end

local Call = class(Node)
function Call.new(name, arguments) return setmetatable({name = name, arguments = arguments}, Call) end
function Call:simplify() return Call.new(self.name, simplify_all(self.arguments)) end
function Call:format(out)
  out:write(self.name .. "(")
  out:list(self.arguments)
  out:write(")")
end

local Choice = class(Node)
function Choice.new(condition, chosen, otherwise)
  return setmetatable({condition = condition, chosen = chosen, otherwise = otherwise}, Choice)
end
function Choice:simplify()
  local condition = self.condition:simplify()
  local known = condition:constant()
  if known then return known == 0 and self.otherwise:simplify() or self.chosen:simplify() end
  return Choice.new(condition, self.chosen:simplify(), self.otherwise:simplify())
end
function Choice:format(out)
  out:write("CASE WHEN ")
  self.condition:format(out)
  out:write(" THEN ")
  self.chosen:format(out)
  out:write(" ELSE ")
  self.otherwise:format(out)
  out:write(" END")
end

local Membership = class(Node)
function Membership.new(item, query) return setmetatable({item = item, query = query}, Membership) end
function Membership:power() return IN_POWER end
function Membership:simplify() return Membership.new(self.item:simplify(), self.query:simplify()) end
function Membership:format(out)
  local indent = out.indent
  out:operand(self.item, IN_POWER)
  out:write(" IN (")
  out.indent = indent .. "  "
  self.query:format(out)
  out.indent = indent
  out:start_line(")")
end

local Alias = class(Node)
function Alias.new(value, name) return setmetatable({value = value, name = name}, Alias) end
function Alias:simplify() return Alias.new(self.value:simplify(), self.name) end
function Alias:format(out)
  self.value:format(out)
  out:write(" AS " .. self.name)
end

local Query = class(Node)
function Query.new(results, source) return setmetatable({results = results, source = source}, Query) end
function Query:simplify()
  self.results = simplify_all(self.results)
  self.link = self.link and self.link:simplify()
  self.condition = self.condition and self.condition:simplify()
  self.order = self.order and self.order:simplify()
  return self
end
function Query:format(out)
  out:start_line("SELECT ")
  out:list(self.results)
  out:start_line("FROM " .. self.source)
  if self.joined then out:clause("JOIN " .. self.joined .. " ON ", self.link) end
  out:clause("WHERE ", self.condition)
  out:clause("ORDER BY ", self.order)
  out:clause("LIMIT ", self.limit)
end

local Parser = class()
function Parser:init(source)
  self.scanner = new(Scanner, source)
  self.token = self.scanner:next()
end
function Parser:advance()
  local token = self.token
  self.token = self.scanner:next()
  return token
end
function Parser:accept(kind) return self.token.kind == kind and self:advance() end
function Parser:expect(kind)
  local token = self.token
  if token.kind ~= kind then error("line " .. token.line .. ": expected " .. kind .. ", not " .. token.text) end
  return self:advance().text
end
function Parser:after(kind)
  self:expect(kind)
  return self:expression(0)
end
function Parser:named(name)
  if self:accept(".") then return Column.new(name, self:expect("name")) end
  if not self:accept("(") then return Column.new(nil, name) end
  local arguments = {self:expression(0)}
  while self:accept(",") do arguments[#arguments + 1] = self:expression(0) end
  self:expect(")")
  return Call.new(name, arguments)
end
function Parser:primary()
  local kind = self.token.kind
  if kind == "name" then return self:named(self:advance().text) end
  if kind == "number" then return Number.new(tonumber(self:advance().text)) end
  if kind == "string" then return Text.new(self:advance().text) end
  if self:accept("-") then return Prefix.new("-", self:expression(MINUS_POWER)) end
  if self:accept("not") then return Prefix.new("not", self:expression(NOT_POWER)) end
  local is_choice = self:accept("case")
  local node = is_choice and Choice.new(self:after("when"), self:after("then"), self:after("else")) or self:after("(")
  self:expect(is_choice and "end" or ")")
  return node
end
function Parser:expression(least)
  local left = self:primary()
  while true do
    local operator = self.token.kind
    local power = operator == "in" and IN_POWER or POWERS[operator] or 0
    if power <= least then return left end
    self:advance()
    if operator == "in" then
      self:expect("(")
      left = Membership.new(left, self:query())
      self:expect(")")
    else
      left = Infix.new(operator, left, self:expression(power))
    end
  end
end
function Parser:result()
  local value = self:expression(0)
  return self:accept("as") and Alias.new(value, self:expect("name")) or value
end
function Parser:query()
  self:expect("select")
  local results = {self:result()}
  while self:accept(",") do results[#results + 1] = self:result() end
  self:expect("from")
  local query = Query.new(results, self:expect("name"))
  if self:accept("join") then
    query.joined = self:expect("name")
    query.link = self:after("on")
  end
  if self:accept("where") then query.condition = self:expression(0) end
  if self:accept("order") then query.order = self:after("by") end
  if self:accept("limit") then query.limit = self:primary() end
  return query
end

local function reformat(source)
  local parser, out = new(Parser, source), new(Printer)
  while not parser:accept("eof") do
    parser:query():simplify():format(out)
    parser:expect(";")
    out:write(";\n")
  end
  return out
end

local function digest_of(text)
  local digest = #text
  for at = 1, #text, 7 do digest = (digest * 31 + byte(text, at)) % 1000003 end
  return digest
end

function main(rounds)
  local random = Random.new(42)
  local checksum = 0
  for _ = 1, rounds do
    local author = new(Author, random)
    for _ = 1, QUERIES do
      author:query(3)
      author:say(";\n")
    end
    local tidy = concat(reformat(concat(author.parts)).parts)
    local again = reformat(tidy)
    assert(concat(again.parts) == tidy, "formatting is not stable")
    for path, count in pairs(again.uses) do checksum = checksum + count * #path end
    checksum = (checksum * 31 + digest_of(tidy)) % 1000000007
  end
  return string.format("%d", checksum)
end
