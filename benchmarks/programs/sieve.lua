local SIZE = 200000
local SIEVES = 8

local function sum_of_primes(limit)
  local is_prime = {}
  for n = 1, limit do is_prime[n] = true end
  local total = 0
  for n = 2, limit do
    if is_prime[n] then
      total = total + n
      for multiple = n * n, limit, n do is_prime[multiple] = false end
    end
  end
  return total
end

function main(rounds)
  local checksum = 0
  for _ = 1, rounds * SIEVES do
    checksum = (checksum * 31 + sum_of_primes(SIZE + checksum % 1000)) % 1000000007
  end
  return string.format("%d", checksum)
end
