local GRAPHS = 8
local VARIABLES = 40
local floor, remove = math.floor, table.remove

local function class()
  local methods = {}
  methods.__index = methods
  return methods
end

local function filter(items, keeps)
  local kept = {}
  for i = 1, #items do
    if keeps(items[i]) then kept[#kept + 1] = items[i] end
  end
  return kept
end

local Random = class()
function Random.new(seed) return setmetatable({seed = seed}, Random) end
function Random:below(limit)
  self.seed = self.seed * 16807 % 2147483647
  return self.seed % limit
end

local Set = class()
function Set.new() return setmetatable({members = {}, items = {}}, Set) end
function Set:has(item) return self.members[item] end
function Set:add(item)
  if self:has(item) then return false end
  self.members[item] = true
  self.items[#self.items + 1] = item
  return true
end

local Block = class()
function Block.new(id)
  return setmetatable({
    id = id, statements = {}, successors = {}, predecessors = {}, rank = false, dominator = false, loop = false,
    frontier = Set.new(), writes = Set.new(), live_in = Set.new(), live_out = Set.new(),
  }, Block)
end
function Block:lead_to(other)
  self.successors[#self.successors + 1] = other
  other.predecessors[#other.predecessors + 1] = self
  return other
end
function Block:dominates(other)
  while other.rank > self.rank do other = other.dominator end
  return other == self
end

local Builder = class()
function Builder.new(random) return setmetatable({random = random, blocks = {}, exits = {}}, Builder) end
function Builder:variable() return (floor(#self.blocks / 8) + self.random:below(10)) % VARIABLES + 1 end
function Builder:block()
  local block = Block.new(#self.blocks + 1)
  for i = 1, self.random:below(4) do
    block.statements[i] = {target = self:variable(), left = self:variable(), right = self:variable()}
  end
  self.blocks[block.id] = block
  return block
end
function Builder:branch(start, arms, depth)
  local finish = self:block()
  for _ = 1, arms do self:sequence(start:lead_to(self:block()), depth):lead_to(finish) end
  return finish
end
function Builder:loop(start, depth)
  local header = start:lead_to(self:block())
  self.exits[#self.exits + 1] = header:lead_to(self:block())
  self:sequence(header:lead_to(self:block()), depth):lead_to(header)
  return remove(self.exits)
end
function Builder:escape(start)
  if #self.exits > 0 then start:lead_to(self.exits[self.random:below(#self.exits) + 1]) end
  return start:lead_to(self:block())
end
function Builder:statement(start, depth)
  local kind = depth == 0 and 0 or self.random:below(8)
  if kind < 2 then return start:lead_to(self:block()) end
  if kind < 4 then return self:branch(start, 2, depth - 1) end
  if kind < 6 then return self:loop(start, depth - 1) end
  return kind == 6 and self:escape(start) or self:branch(start, 3, depth - 1)
end
function Builder:sequence(start, depth)
  for _ = 1, self.random:below(2) + 1 do start = self:statement(start, depth) end
  return start
end
function Builder:build(size)
  local last = self:block()
  while #self.blocks < size do last = self:statement(last, 4) end
  return self.blocks
end

local function rank_blocks(entry)
  local finished, seen, path = {}, Set.new(), {{block = entry, taken = 0}}
  seen:add(entry.id)
  while #path > 0 do
    local visit = path[#path]
    if visit.taken == #visit.block.successors then
      finished[#finished + 1] = remove(path).block
    else
      visit.taken = visit.taken + 1
      local successor = visit.block.successors[visit.taken]
      if seen:add(successor.id) then path[#path + 1] = {block = successor, taken = 0} end
    end
  end
  local order = {}
  for rank = 1, #finished do
    order[rank] = finished[#finished + 1 - rank]
    order[rank].rank = rank
  end
  return order
end

local function common_dominator(first, second)
  while first ~= second do
    if first.rank > second.rank then first = first.dominator else second = second.dominator end
  end
  return first
end

local function improve_dominator(block)
  local best = false
  for _, predecessor in ipairs(block.predecessors) do
    if predecessor.dominator then best = best and common_dominator(best, predecessor) or predecessor end
  end
  local has_changed = best ~= block.dominator
  block.dominator = best
  return has_changed
end

local function find_dominators(order)
  order[1].dominator = order[1]
  local has_changed = true
  while has_changed do
    has_changed = false
    for rank = 2, #order do has_changed = improve_dominator(order[rank]) or has_changed end
  end
end

local function find_frontiers(order)
  for _, block in ipairs(order) do
    if #block.predecessors >= 2 then
      for _, runner in ipairs(block.predecessors) do
        while runner ~= block.dominator do
          runner.frontier:add(block.id)
          runner = runner.dominator
        end
      end
    end
  end
end

local Loop = class()
function Loop.new(header) return setmetatable({header = header, parent = false, size = 1}, Loop) end
function Loop:outermost() return self.parent and self.parent:outermost() or self end
function Loop:depth() return self.parent and self.parent:depth() + 1 or 1 end
function Loop:gather(pending)
  self.header.loop = self
  while #pending > 0 do
    local block = remove(pending)
    local inner = block.loop and block.loop:outermost()
    if inner ~= self then
      if inner then
        inner.parent = self
        self.size = self.size + inner.size
        block = inner.header
      else
        block.loop = self
        self.size = self.size + 1
      end
      for _, predecessor in ipairs(block.predecessors) do pending[#pending + 1] = predecessor end
    end
  end
end

local function find_loops(order)
  local loops = {}
  for rank = #order, 1, -1 do
    local header = order[rank]
    local latches = filter(header.predecessors, function(block) return header:dominates(block) end)
    if #latches > 0 then
      local loop = Loop.new(header)
      loop:gather(latches)
      loops[#loops + 1] = loop
    end
  end
  return loops
end

local function note_uses(block)
  for _, statement in ipairs(block.statements) do
    if not block.writes:has(statement.left) then block.live_in:add(statement.left) end
    if not block.writes:has(statement.right) then block.live_in:add(statement.right) end
    block.writes:add(statement.target)
  end
end

local function spread_liveness(block)
  local has_grown = false
  for _, successor in ipairs(block.successors) do
    local variables = successor.live_in.items
    for i = 1, #variables do
      local variable = variables[i]
      if block.live_out:add(variable) and not block.writes:has(variable) then
        has_grown = block.live_in:add(variable) or has_grown
      end
    end
  end
  return has_grown
end

local function find_liveness(order)
  for _, block in ipairs(order) do note_uses(block) end
  local has_grown = true
  while has_grown do
    has_grown = false
    for rank = #order, 1, -1 do has_grown = spread_liveness(order[rank]) or has_grown end
  end
end

local function count_phis(blocks, variable)
  local pending = filter(blocks, function(block) return block.writes:has(variable) end)
  local reached, count = Set.new(), 0
  while #pending > 0 do
    for _, id in ipairs(remove(pending).frontier.items) do
      if reached:add(id) then
        if blocks[id].live_in:has(variable) then count = count + 1 end
        pending[#pending + 1] = blocks[id]
      end
    end
  end
  return count
end

local Range = class()
function Range.new(variable)
  return setmetatable({variable = variable, neighbours = Set.new(), weight = 0, colour = false}, Range)
end
function Range:take_colour(ranges)
  local taken = Set.new()
  for _, variable in ipairs(self.neighbours.items) do
    if ranges[variable].colour then taken:add(ranges[variable].colour) end
  end
  self.colour = 1
  while taken:has(self.colour) do self.colour = self.colour + 1 end
end

local function find_interference(order)
  local ranges = {}
  for variable = 1, VARIABLES do ranges[variable] = Range.new(variable) end
  for _, block in ipairs(order) do
    local weight = block.loop and block.loop:depth() * 10 or 1
    for _, statement in ipairs(block.statements) do
      local written, variables = ranges[statement.target], block.live_out.items
      written.weight = written.weight + weight
      for i = 1, #variables do
        local variable = variables[i]
        if variable ~= written.variable and written.neighbours:add(variable) then
          ranges[variable].neighbours:add(written.variable)
        end
      end
    end
  end
  return ranges
end

local function by_weight(ranges)
  local sorted = {}
  for i = 1, #ranges do sorted[i] = ranges[i] end
  table.sort(sorted, function(a, b) return a.weight > b.weight or a.weight == b.weight and a.variable < b.variable end)
  return sorted
end

local function mix(digest, number) return (digest * 31 + number) % 1000000007 end

local function analyse(blocks)
  local order = rank_blocks(blocks[1])
  find_dominators(order)
  find_frontiers(order)
  find_liveness(order)
  local digest = 0
  for _, loop in ipairs(find_loops(order)) do digest = mix(digest, loop.size * loop:depth()) end
  for _, block in ipairs(order) do digest = mix(digest, block.dominator.id - 1 + #block.live_in.items) end
  for variable = 1, VARIABLES do digest = mix(digest, count_phis(blocks, variable)) end
  local ranges = find_interference(order)
  for _, heaviest in ipairs(by_weight(ranges)) do
    heaviest:take_colour(ranges)
    digest = mix(digest, heaviest.colour)
  end
  return digest
end

function main(rounds)
  local random = Random.new(42)
  local checksum = 0
  for _ = 1, rounds * GRAPHS do checksum = mix(checksum, analyse(Builder.new(random):build(200))) end
  return string.format("%d", checksum)
end
