local SHAPES = 1000
local PASSES = 350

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

local Shape = class()
function Shape:init(size) self.size = size end
function Shape:resize(amount) self.size = (self.size + amount) % 50 + 1 end
function Shape:cost() return self:area() * 2 + 1 end

local Square = class(Shape)
function Square:area() return self.size * self.size end

local Rectangle = class(Shape)
function Rectangle:init(size, height)
  Shape.init(self, size)
  self.height = height
end
function Rectangle:area() return self.size * self.height end

local Box = class(Rectangle)
function Box:area() return Rectangle.area(self) * 4 + self.size * self.size * 2 end
function Box:cost() return Rectangle.cost(self) + 10 end

local Frame = class(Square)
function Frame:area() return Square.area(self) - self.size end
function Frame:resize(amount) Square.resize(self, amount * 2) end

local function make_shape(seed)
  local kind, size = seed % 4, seed % 47 + 1
  if kind == 0 then return new(Square, size) end
  if kind == 1 then return new(Rectangle, size, seed % 13 + 1) end
  if kind == 2 then return new(Box, size, seed % 11 + 1) end
  return new(Frame, size)
end

function main(rounds)
  local shapes = {}
  local seed = 42
  for i = 1, SHAPES do
    seed = seed * 16807 % 2147483647
    shapes[i] = make_shape(seed)
  end
  local checksum = 0
  for _ = 1, rounds * PASSES do
    local amount = checksum % 10
    local total = 0
    for i = 1, #shapes do
      local shape = shapes[i]
      shape:resize(amount)
      total = total + shape:cost()
    end
    checksum = (checksum * 31 + total) % 1000000007
  end
  return string.format("%d", checksum)
end
