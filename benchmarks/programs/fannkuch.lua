local SIZE = 8
local PASSES = 3

local function count_flips(order, stack)
  for i = 1, SIZE do stack[i] = order[i] end
  local flips = 0
  while stack[1] ~= 1 do
    local low, high = 1, stack[1]
    while low < high do
      stack[low], stack[high] = stack[high], stack[low]
      low = low + 1
      high = high - 1
    end
    flips = flips + 1
  end
  return flips
end

local function permute(order, rotations)
  for last = 2, SIZE do
    local first = order[1]
    for i = 1, last - 1 do order[i] = order[i + 1] end
    order[last] = first
    if rotations[last] < last then
      rotations[last] = rotations[last] + 1
      return true
    end
    rotations[last] = 1
  end
  return false
end

function main(rounds)
  local checksum = 0
  for turn = 0, rounds * PASSES - 1 do
    local order, stack, rotations = {}, {}, {}
    for i = 1, SIZE do
      order[i] = (i - 1 + turn) % SIZE + 1
      stack[i] = 1
      rotations[i] = 1
    end
    repeat
      checksum = (checksum * 31 + count_flips(order, stack)) % 1000000007
    until not permute(order, rotations)
  end
  return string.format("%d", checksum)
end
