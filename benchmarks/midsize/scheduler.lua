local TICKS = 50000
local PRIORITIES = 4
local QUANTUM = 3
local abs, floor, max, min = math.abs, math.floor, math.max, math.min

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

local Queue = class()
function Queue:init() self.size = 0 end
function Queue:is_empty() return self.head == nil end
function Queue:add(item)
  item.link = nil
  if self.tail then self.tail.link = item else self.head = item end
  self.tail = item
  self.size = self.size + 1
end
function Queue:take()
  local item = self.head
  self.head = item.link
  if not self.head then self.tail = nil end
  self.size = self.size - 1
  return item
end

local Timer = class()
function Timer.new(due, order, action) return setmetatable({due = due, order = order, action = action}, Timer) end
function Timer:precedes(other) return self.due < other.due or self.due == other.due and self.order < other.order end

local TimerHeap = class()
function TimerHeap:init()
  self.timers = {}
  self.added = 0
end
function TimerHeap:has_due(now) return #self.timers > 0 and self.timers[1].due <= now end
function TimerHeap:add(due, action)
  local timers = self.timers
  self.added = self.added + 1
  local timer = Timer.new(due, self.added, action)
  local at = #timers + 1
  while at > 1 do
    local parent = floor(at / 2)
    if not timer:precedes(timers[parent]) then break end
    timers[at] = timers[parent]
    at = parent
  end
  timers[at] = timer
end
function TimerHeap:take()
  local timers = self.timers
  local size = #timers - 1
  local first, last = timers[1], timers[size + 1]
  timers[size + 1] = nil
  if size == 0 then return first end
  local at = 1
  while at * 2 <= size do
    local child = at * 2
    if child < size and timers[child + 1]:precedes(timers[child]) then child = child + 1 end
    if not timers[child]:precedes(last) then break end
    timers[at] = timers[child]
    at = child
  end
  timers[at] = last
  return first
end

local Message = class()
function Message.new(kind, sender, payload)
  return setmetatable({kind = kind, sender = sender, payload = payload}, Message)
end

local Lock = class()
function Lock:init(kernel)
  self.kernel = kernel
  self.waiting = new(Queue)
end
function Lock:acquire(task)
  if not self.owner then
    self.owner = task
    return true
  end
  task.state = "blocked"
  self.waiting:add(task)
  self.kernel:count("contention")
  return false
end
function Lock:release()
  if self.waiting:is_empty() then
    self.owner = nil
  else
    self.owner = self.waiting:take()
    self.kernel:wake(self.owner)
  end
end

local Kernel = class()
function Kernel:init(seed)
  self.random = Random.new(seed)
  self.now = 0
  self.tasks = {}
  self.ready = {}
  for priority = 1, PRIORITIES do self.ready[priority] = new(Queue) end
  self.timers = new(TimerHeap)
  self.events = {}
end
function Kernel:count(event) self.events[event] = (self.events[event] or 0) + 1 end
function Kernel:spawn(task)
  self.tasks[#self.tasks + 1] = task
  self:wake(task)
  return task
end
function Kernel:wake(task)
  task.state = "ready"
  task.ready_since = self.now
  self.ready[task.priority]:add(task)
end
function Kernel:after(delay, action) self.timers:add(self.now + delay, action) end
function Kernel:deliver(task, message)
  task.mailbox:add(message)
  self:count(message.kind)
  if task.state == "receiving" then self:wake(task) end
end
function Kernel:choose()
  local ready = self.ready
  for i = 1, #ready do
    local queue = ready[i]
    if not queue:is_empty() then return queue:take() end
  end
  return nil
end
function Kernel:tick()
  self.now = self.now + 1
  while self.timers:has_due(self.now) do self.timers:take().action() end
end
function Kernel:give_turn(task)
  task.waited = task.waited + (self.now - task.ready_since)
  task.state = "running"
  local left = QUANTUM
  while left > 0 and task.state == "running" do
    task:step()
    task.steps = task.steps + 1
    left = left - 1
  end
  if task.state == "running" then
    self:count("preemption")
    self:wake(task)
  end
end
function Kernel:run(ticks)
  while self.now < ticks do
    local task = self:choose()
    if task then self:give_turn(task) else self:count("idle") end
    self:tick()
  end
end

local Task = class()
function Task:init(kernel, priority)
  self.kernel = kernel
  self.priority = priority
  self.state = "new"
  self.mailbox = new(Queue)
  self.ready_since = 0
  self.waited = 0
  self.steps = 0
  self.result = 0
end
function Task:send(task, kind, payload) self.kernel:deliver(task, Message.new(kind, self, payload)) end
function Task:sleep(delay)
  self.state = "sleeping"
  self.kernel:after(delay, function() self.kernel:wake(self) end)
end
function Task:record(number) self.result = (self.result * 31 + number) % 1000003 end
function Task:step()
  if self.mailbox:is_empty() then self.state = "receiving" else self:handle(self.mailbox:take()) end
end

local Disk = class(Task)
function Disk:init(kernel)
  Task.init(self, kernel, 1)
  self.track = 0
end
function Disk:handle(message)
  local block = message.payload
  local track = block % 64
  local delay = 2 + floor(abs(track - self.track) / 8)
  self.track = track
  self:record(block)
  self.kernel:after(delay, function()
    self:send(message.sender, "loaded", {block, block * 7919 % 1009})
  end)
end

local Cache = class(Task)
function Cache:init(kernel, disk, capacity)
  Task.init(self, kernel, 2)
  self.disk = disk
  self.capacity = capacity
  self.blocks = {}
  self.residents = {}
  self.oldest = 1
  self.readers = {}
end
function Cache:handle(message)
  if message.kind == "read" then
    self:read(message.sender, message.payload)
  else
    self:store(message.payload[1], message.payload[2])
  end
end
function Cache:read(reader, block)
  local contents = self.blocks[block]
  if contents then
    self:send(reader, "data", contents)
  elseif self.readers[block] then
    local readers = self.readers[block]
    readers[#readers + 1] = reader
  else
    self.readers[block] = {reader}
    self:send(self.disk, "seek", block)
  end
end
function Cache:store(block, contents)
  if #self.residents < self.capacity then
    self.residents[#self.residents + 1] = block
  else
    self.blocks[self.residents[self.oldest]] = nil
    self.residents[self.oldest] = block
    self.oldest = self.oldest % self.capacity + 1
  end
  self.blocks[block] = contents
  local readers = self.readers[block]
  self.readers[block] = nil
  for i = 1, #readers do self:send(readers[i], "data", contents) end
end

local Client = class(Task)
function Client:init(kernel, cache, sink)
  Task.init(self, kernel, 3)
  self.cache = cache
  self.sink = sink
  self.is_asking = false
end
function Client:step()
  if self.is_asking then return Task.step(self) end
  local random = self.kernel.random
  self.is_asking = true
  self:send(self.cache, "read", random:below(random:below(400) + 1))
end
function Client:handle(message)
  self.is_asking = false
  self:record(message.payload)
  self:send(self.sink, "item", message.payload)
  self:sleep(20 + self.kernel.random:below(120))
end

local Stage = class(Task)
function Stage:init(kernel, successor, transform)
  Task.init(self, kernel, 2)
  self.successor = successor
  self.transform = transform
end
function Stage:handle(message)
  local value = self.transform(message.payload)
  if value then self:send(self.successor, "item", value) end
end

local Batcher = class(Task)
function Batcher:init(kernel)
  Task.init(self, kernel, 3)
  self.batch = {}
end
function Batcher:handle(message)
  local batch = self.batch
  batch[#batch + 1] = message.payload
  if #batch < 8 then return end
  local total = 0
  for i = 1, #batch do total = total + batch[i] end
  self:record(total)
  self.batch = {}
end

local Philosopher = class(Task)
function Philosopher:init(kernel, first, second)
  Task.init(self, kernel, 3)
  self.first = first
  self.second = second
  self.phase = "hungry"
end
function Philosopher:step()
  if self.phase == "hungry" then
    self.phase = "reaching"
    self.first:acquire(self)
  elseif self.phase == "reaching" then
    self.phase = "eating"
    self.second:acquire(self)
  elseif self.phase == "eating" then
    self.phase = "full"
    self:record(self.kernel.now)
    self:sleep(5 + self.kernel.random:below(20))
  else
    self.phase = "hungry"
    self.second:release()
    self.first:release()
    self:sleep(10 + self.kernel.random:below(60))
  end
end

local Cruncher = class(Task)
function Cruncher:init(kernel, start)
  Task.init(self, kernel, 4)
  self.start = start
  self.value = start
end
function Cruncher:step()
  if self.value == 1 then
    self.start = self.start + 1
    self.value = self.start
    self:record(self.steps)
    self:sleep(200)
  else
    self.value = self.value % 2 == 0 and self.value / 2 or self.value * 3 + 1
  end
end

local Monitor = class(Task)
function Monitor:init(kernel) Task.init(self, kernel, 1) end
function Monitor:step()
  local backlog = 0
  for _, task in ipairs(self.kernel.tasks) do
    if task.state ~= "sleeping" then backlog = backlog + task.mailbox.size + 1 end
  end
  self:record(backlog)
  self:sleep(100)
end

local function spawn_pipeline(kernel)
  local batcher = kernel:spawn(new(Batcher, kernel))
  local previous = 0
  local smoother = kernel:spawn(new(Stage, kernel, batcher, function(value)
    previous = floor((previous * 3 + value) / 4)
    return previous
  end))
  local sieve = kernel:spawn(new(Stage, kernel, smoother, function(value) return value % 3 ~= 0 and value end))
  return kernel:spawn(new(Stage, kernel, sieve, function(value) return value * value % 997 end))
end

local function spawn_table(kernel, seats)
  local forks = {}
  for seat = 1, seats do forks[seat] = new(Lock, kernel) end
  for seat = 1, seats do
    local neighbour = seat % seats + 1
    kernel:spawn(new(Philosopher, kernel, forks[min(seat, neighbour)], forks[max(seat, neighbour)]))
  end
end

local function simulate(seed)
  local kernel = new(Kernel, seed)
  local cache = kernel:spawn(new(Cache, kernel, kernel:spawn(new(Disk, kernel)), 96))
  local pipeline = spawn_pipeline(kernel)
  for _ = 1, 8 do kernel:spawn(new(Client, kernel, cache, pipeline)) end
  spawn_table(kernel, 5)
  for i = 0, 2 do kernel:spawn(new(Cruncher, kernel, 27 + i * 1000)) end
  kernel:spawn(new(Monitor, kernel))
  kernel:run(TICKS)

  local digest = 0
  for _, task in ipairs(kernel.tasks) do
    digest = (digest * 31 + task.result + task.waited + task.steps) % 1000000007
  end
  for event, count in pairs(kernel.events) do digest = digest + count * #event end
  return digest
end

function main(rounds)
  local checksum = 0
  for _ = 1, rounds do checksum = (checksum * 31 + simulate(checksum + 1)) % 1000000007 end
  return string.format("%d", checksum)
end
