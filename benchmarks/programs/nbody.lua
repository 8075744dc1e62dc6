local sqrt = math.sqrt

local STEPS = 25000

local Body = {}
Body.__index = Body

function Body.new(x, y, z, vx, vy, vz, mass)
  return setmetatable({ x = x, y = y, z = z, vx = vx, vy = vy, vz = vz, mass = mass }, Body)
end

local function advance(bodies, dt)
  local count = #bodies
  for i = 1, count do
    local a = bodies[i]
    for j = i + 1, count do
      local b = bodies[j]
      local dx, dy, dz = a.x - b.x, a.y - b.y, a.z - b.z
      local squared = dx * dx + dy * dy + dz * dz
      local pull = dt / (squared * sqrt(squared))
      local on_a, on_b = b.mass * pull, a.mass * pull
      a.vx = a.vx - dx * on_a
      a.vy = a.vy - dy * on_a
      a.vz = a.vz - dz * on_a
      b.vx = b.vx + dx * on_b
      b.vy = b.vy + dy * on_b
      b.vz = b.vz + dz * on_b
    end
  end
  for i = 1, count do
    local body = bodies[i]
    body.x = body.x + dt * body.vx
    body.y = body.y + dt * body.vy
    body.z = body.z + dt * body.vz
  end
end

function main(rounds)
  local bodies = {
    Body.new(0, 0, 0, 0, -0.003, 0, 40.0),
    Body.new(5, 0, 0.1, 0, 2.83, 0.02, 0.04),
    Body.new(0, 10, -0.3, -2, 0, 0.01, 0.012),
    Body.new(-19, 0, 0.2, 0, -1.45, -0.01, 0.002),
    Body.new(0, -30, 0.5, 1.15, 0, 0.03, 0.002),
  }
  for _ = 1, rounds * STEPS do advance(bodies, 0.01) end
  local lines = {}
  for i, body in ipairs(bodies) do
    lines[i] = string.format("%.6f %.6f %.6f", body.x, body.y, body.z)
  end
  return table.concat(lines, "\n")
end
