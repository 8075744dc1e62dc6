local SIZE = 260
local LIMIT = 100

local function escape_time(real, imaginary)
  local x, y = 0.0, 0.0
  for step = 0, LIMIT - 1 do
    local xx, yy = x * x, y * y
    if xx + yy > 4.0 then return step end
    y = 2.0 * x * y + imaginary
    x = xx - yy + real
  end
  return LIMIT
end

function main(rounds)
  local checksum = 0
  for _ = 1, rounds do
    local left = -2 + checksum % 1000 / 100000
    local total = 0
    for row = 0, SIZE - 1 do
      local imaginary = 2.5 * row / SIZE - 1.25
      for column = 0, SIZE - 1 do
        total = total + escape_time(left + 2.5 * column / SIZE, imaginary)
      end
    end
    checksum = (checksum * 31 + total) % 1000000007
  end
  return string.format("%d", checksum)
end
