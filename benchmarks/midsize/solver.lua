local abs, ceil, floor, max, min = math.abs, math.ceil, math.floor, math.max, math.min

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

local Removal = class()
function Removal.new(variable, value) return setmetatable({variable = variable, value = value}, Removal) end
function Removal:undo()
  local variable = self.variable
  variable.allowed[self.value + 1] = true
  variable.size = variable.size + 1
  variable.low = min(variable.low, self.value)
  variable.high = max(variable.high, self.value)
end

local Variable = class()
function Variable:init(solver, low, high)
  self.solver = solver
  self.low = low
  self.high = high
  self.size = high - low + 1
  self.allowed = {}
  for value = 0, high do self.allowed[value + 1] = value >= low end
  self.watchers = {}
end
function Variable:is_fixed() return self.size == 1 end
function Variable:allows(value) return value >= self.low and value <= self.high and self.allowed[value + 1] end
function Variable:exclude(value)
  if not self:allows(value) then return true end
  if self:is_fixed() then return false end
  self.solver:remember(Removal.new(self, value))
  self.allowed[value + 1] = false
  self.size = self.size - 1
  while not self.allowed[self.low + 1] do self.low = self.low + 1 end
  while not self.allowed[self.high + 1] do self.high = self.high - 1 end
  local watchers = self.watchers
  for i = 1, #watchers do
    local constraint = watchers[i]
    if constraint:cares_about(self) then self.solver:schedule(constraint) end
  end
  return true
end
function Variable:at_least(bound)
  if bound > self.high then return false end
  while self.low < bound do self:exclude(self.low) end
  return true
end
function Variable:at_most(bound)
  if bound < self.low then return false end
  while self.high > bound do self:exclude(self.high) end
  return true
end
function Variable:fix(value) return self:allows(value) and self:at_least(value) and self:at_most(value) end

local Constraint = class()
function Constraint:init(variables)
  self.variables = variables
  self.is_scheduled = false
end
function Constraint:cares_about(variable) return true end

local Differs = class(Constraint)
function Differs:init(left, right, offset)
  Constraint.init(self, {left, right})
  self.left = left
  self.right = right
  self.offset = offset
end
function Differs:cares_about(variable) return variable:is_fixed() end
function Differs:propagate()
  if self.left:is_fixed() then return self.right:exclude(self.left.low - self.offset) end
  if self.right:is_fixed() then return self.left:exclude(self.right.low + self.offset) end
  return true
end

local AllDifferent = class(Constraint)
function AllDifferent:cares_about(variable) return variable:is_fixed() end
function AllDifferent:propagate()
  local variables = self.variables
  for i = 1, #variables do
    local variable = variables[i]
    if variable:is_fixed() and not self:reserve(variable) then return false end
  end
  return true
end
function AllDifferent:reserve(owner)
  local variables = self.variables
  for i = 1, #variables do
    local other = variables[i]
    if other ~= owner and not other:exclude(owner.low) then return false end
  end
  return true
end

local WeightedSum = class(Constraint)
function WeightedSum:init(variables, weights, total)
  Constraint.init(self, variables)
  self.weights = weights
  self.total = total
end
function WeightedSum:least_term(i)
  local weight = self.weights[i]
  return weight * (weight > 0 and self.variables[i].low or self.variables[i].high)
end
function WeightedSum:greatest_term(i)
  local weight = self.weights[i]
  return weight * (weight > 0 and self.variables[i].high or self.variables[i].low)
end
function WeightedSum:confine(i, least, greatest)
  local variable, weight = self.variables[i], self.weights[i]
  if weight > 0 then return variable:at_least(ceil(least / weight)) and variable:at_most(floor(greatest / weight)) end
  return variable:at_least(ceil(greatest / weight)) and variable:at_most(floor(least / weight))
end
function WeightedSum:propagate()
  local least, greatest = 0, 0
  for i = 1, #self.variables do
    least = least + self:least_term(i)
    greatest = greatest + self:greatest_term(i)
  end
  for i = 1, #self.variables do
    local others_least = least - self:least_term(i)
    local others_greatest = greatest - self:greatest_term(i)
    if not self:confine(i, self.total - others_greatest, self.total - others_least) then return false end
  end
  return true
end

local Job = class()
function Job.new(start, duration) return setmetatable({start = start, duration = duration}, Job) end
function Job:can_precede(other) return self.start.low + self.duration <= other.start.high end
function Job:precede(other)
  return other.start:at_least(self.start.low + self.duration) and self.start:at_most(other.start.high - self.duration)
end

local Before = class(Constraint)
function Before:init(first, second)
  Constraint.init(self, {first.start, second.start})
  self.first = first
  self.second = second
end
function Before:propagate() return self.first:precede(self.second) end

local Apart = class(Before)
function Apart:propagate()
  if not self.first:can_precede(self.second) then return self.second:precede(self.first) end
  if not self.second:can_precede(self.first) then return self.first:precede(self.second) end
  return true
end

local Relation = class(Constraint)
function Relation:init(left, right, holds)
  Constraint.init(self, {left, right})
  self.holds = holds
end
function Relation:propagate()
  local left, right, holds = self.variables[1], self.variables[2], self.holds
  return self:prune(left, right, holds) and self:prune(right, left, function(b, a) return holds(a, b) end)
end
function Relation:prune(variable, other, holds)
  for value = variable.low, variable.high do
    if variable:allows(value) and not self:has_support(value, other, holds) and not variable:exclude(value) then
      return false
    end
  end
  return true
end
function Relation:has_support(value, other, holds)
  for partner = other.low, other.high do
    if other:allows(partner) and holds(value, partner) then return true end
  end
  return false
end

local Solver = class()
function Solver:init()
  self.variables = {}
  self.trail = {}
  self.agenda = {}
  self.nodes = 0
  self.solutions = 0
  self.digest = 0
end
function Solver:variable(low, high)
  local variable = new(Variable, self, low, high)
  self.variables[#self.variables + 1] = variable
  return variable
end
function Solver:several(count, low, high)
  local variables = {}
  for i = 1, count do variables[i] = self:variable(low, high) end
  return variables
end
function Solver:require(constraint)
  for _, variable in ipairs(constraint.variables) do variable.watchers[#variable.watchers + 1] = constraint end
  self:schedule(constraint)
end
function Solver:remember(change) self.trail[#self.trail + 1] = change end
function Solver:undo_to(mark)
  local trail = self.trail
  for i = #trail, mark + 1, -1 do
    trail[i]:undo()
    trail[i] = nil
  end
end
function Solver:schedule(constraint)
  if constraint.is_scheduled then return end
  constraint.is_scheduled = true
  self.agenda[#self.agenda + 1] = constraint
end
function Solver:settle(is_consistent)
  local agenda = self.agenda
  local size = #agenda
  while size > 0 do
    local constraint = agenda[size]
    agenda[size] = nil
    constraint.is_scheduled = false
    is_consistent = is_consistent and constraint:propagate()
    size = #agenda
  end
  return is_consistent
end
function Solver:most_constrained()
  local variables, best = self.variables, nil
  for i = 1, #variables do
    local variable = variables[i]
    if not variable:is_fixed() and (not best or variable.size < best.size) then best = variable end
  end
  return best
end
function Solver:record_solution()
  self.solutions = self.solutions + 1
  for _, variable in ipairs(self.variables) do self.digest = (self.digest * 31 + variable.low) % 1000003 end
end
function Solver:search(budget)
  local variable = self:most_constrained()
  if not variable then return self:record_solution() end
  for value = variable.low, variable.high do
    if self.nodes >= budget then return end
    if variable:allows(value) then
      self.nodes = self.nodes + 1
      local mark = #self.trail
      if self:settle(variable:fix(value)) then self:search(budget) end
      self:undo_to(mark)
    end
  end
end
function Solver:solve(budget)
  if self:settle(true) then self:search(budget) end
  return self.digest + self.solutions * 1009 + self.nodes
end

local function pick(items, start, step, count)
  local picked = {}
  for i = 1, count do picked[i] = items[start + (i - 1) * step] end
  return picked
end

local function queens(random)
  local size = 9
  local solver = new(Solver)
  local rows = solver:several(size, 0, size - 1)
  solver:require(new(AllDifferent, rows))
  for i = 1, size do
    for j = i + 1, size do
      solver:require(new(Differs, rows[i], rows[j], j - i))
      solver:require(new(Differs, rows[i], rows[j], i - j))
    end
  end
  rows[1]:exclude(random:below(size))
  return solver:solve(1200)
end

local function sudoku(random)
  local solver = new(Solver)
  local cells = solver:several(81, 1, 9)
  for i = 0, 8 do
    solver:require(new(AllDifferent, pick(cells, i * 9 + 1, 1, 9)))
    solver:require(new(AllDifferent, pick(cells, i + 1, 9, 9)))
    local corner = floor(i / 3) * 27 + i % 3 * 3 + 1
    local box = {}
    for j = 0, 8 do box[j + 1] = cells[corner + floor(j / 3) * 9 + j % 3] end
    solver:require(new(AllDifferent, box))
  end
  for _ = 1, 28 do
    local row = random:below(9)
    local column = random:below(9)
    cells[row * 9 + column + 1]:fix((row * 3 + floor(row / 3) + column) % 9 + 1)
  end
  return solver:solve(300)
end

local function magic_square(random)
  local solver = new(Solver)
  local cells = solver:several(16, 1, 16)
  solver:require(new(AllDifferent, cells))
  local lines = {pick(cells, 1, 5, 4), pick(cells, 4, 3, 4)}
  for i = 0, 3 do
    lines[#lines + 1] = pick(cells, i * 4 + 1, 1, 4)
    lines[#lines + 1] = pick(cells, i + 1, 4, 4)
  end
  for _, line in ipairs(lines) do solver:require(new(WeightedSum, line, {1, 1, 1, 1}, 34)) end
  solver:require(new(WeightedSum, {cells[1], cells[16], cells[7], cells[10]}, {1, 1, -1, -1}, 0))
  cells[1]:fix(random:below(16) + 1)
  return solver:solve(500)
end

local function workshop(random)
  local solver = new(Solver)
  local machines = {{}, {}, {}, {}}
  for _ = 1, 4 do
    local previous = nil
    local first_machine = random:below(4)
    for stage = 0, 3 do
      local job = Job.new(solver:variable(0, 24), random:below(4) + 1)
      if previous then solver:require(new(Before, previous, job)) end
      local machine = machines[(first_machine + stage) % 4 + 1]
      for _, other in ipairs(machine) do solver:require(new(Apart, other, job)) end
      machine[#machine + 1] = job
      previous = job
    end
  end
  return solver:solve(1500)
end

local function channels(random)
  local count = 20
  local solver = new(Solver)
  local transmitters = solver:several(count, 0, 9)
  for _ = 1, 45 do
    local first = random:below(count)
    local second = (first + 1 + random:below(count - 1)) % count
    local gap = random:below(3) + 1
    local function is_clear(a, b) return abs(a - b) >= gap end
    solver:require(new(Relation, transmitters[first + 1], transmitters[second + 1], is_clear))
  end
  return solver:solve(500)
end

function main(rounds)
  local random = Random.new(42)
  local checksum = 0
  for _ = 1, rounds do
    for _, puzzle in ipairs({queens, sudoku, magic_square, workshop, channels}) do
      checksum = (checksum * 31 + puzzle(random)) % 1000000007
    end
  end
  return string.format("%d", checksum)
end
