local BATCHES = 10000

local function map(list, f)
  local result = {}
  for i = 1, #list do result[i] = f(list[i]) end
  return result
end

local function filter(list, f)
  local result = {}
  for i = 1, #list do
    local item = list[i]
    if f(item) then result[#result + 1] = item end
  end
  return result
end

local function reduce(list, f, total)
  for i = 1, #list do total = f(total, list[i]) end
  return total
end

local function make_counter(step)
  local count = 0
  return function()
    count = count + step
    return count
  end
end

local function make_adder(amount)
  return function(x) return x + amount end
end

local function make_scaler(factor)
  return function(x) return x * factor end
end

local function compose(first, second)
  return function(x) return second(first(x)) end
end

local function run_batch(seed)
  local counter = make_counter(seed % 7 + 1)
  local numbers = {}
  for i = 1, 20 do numbers[i] = counter() end
  local transform = compose(compose(make_adder(seed), make_scaler(3)), make_adder(counter()))
  local divisor = seed % 3 + 2
  local kept = filter(map(numbers, transform), function(x) return x % divisor ~= 0 end)
  return reduce(kept, function(total, x) return total + x end, seed)
end

function main(rounds)
  local checksum = 1
  for _ = 1, rounds * BATCHES do
    checksum = (checksum * 31 + run_batch(checksum % 1000)) % 1000000007
  end
  return string.format("%d", checksum)
end
