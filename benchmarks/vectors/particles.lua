local STEPS = 2000

local Vector = {}
Vector.__index = Vector

local function vector(x, y) return setmetatable({x = x, y = y}, Vector) end
function Vector:plus(other) return vector(self.x + other.x, self.y + other.y) end
function Vector:times(factor) return vector(self.x * factor, self.y * factor) end
function Vector:dot(other) return self.x * other.x + self.y * other.y end

local function energy(start)
  local position, velocity, total = vector(start, 1), vector(0, 0.5), 0
  for _ = 1, STEPS do
    velocity = velocity:plus(position:times(-0.01))
    position = position:plus(velocity:times(0.01))
    total = total + velocity:dot(velocity)
  end
  return total
end

function main(rounds)
  local total = 0
  for start = 0, rounds * 100 - 1 do total = total + energy(start % 7) end
  return string.format("%.3f", total)
end
