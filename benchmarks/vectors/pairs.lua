local NUMBERS = 500000

local function divide(a, b)
  local quotient = math.floor(a / b)
  return {quotient, a - quotient * b}
end

local function ordered(a, b) return a < b and {a, b} or {b, a} end

function main(rounds)
  local total = 0
  for n = 0, rounds * NUMBERS - 1 do
    local divided = divide(n, 1000)
    local both = ordered(divided[1], divided[2])
    total = total + both[2] - both[1]
  end
  return string.format("%.0f", total)
end
