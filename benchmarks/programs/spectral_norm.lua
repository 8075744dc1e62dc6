local SIZE = 240
local ITERATIONS = 10

local function entry(i, j)
  return 1 / ((i + j) * (i + j + 1) * 0.5 + i + 1)
end

local function times(vector)
  local result = {}
  for i = 0, SIZE - 1 do
    local total = 0.0
    for j = 1, SIZE do total = total + entry(i, j - 1) * vector[j] end
    result[i + 1] = total
  end
  return result
end

local function times_transposed(vector)
  local result = {}
  for i = 0, SIZE - 1 do
    local total = 0.0
    for j = 1, SIZE do total = total + entry(j - 1, i) * vector[j] end
    result[i + 1] = total
  end
  return result
end

local function dot(u, v)
  local total = 0.0
  for i = 1, SIZE do total = total + u[i] * v[i] end
  return total
end

function main(rounds)
  local total = 0.0
  for _ = 1, rounds do
    local u, v = {}, nil
    for i = 1, SIZE do u[i] = 1 + total / i end
    for _ = 1, ITERATIONS do
      v = u
      u = times_transposed(times(v))
    end
    total = total + math.sqrt(dot(u, v) / dot(v, v))
  end
  return string.format("%.9f", total)
end
