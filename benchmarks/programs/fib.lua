local function fib(n)
  if n < 2 then return n end
  return fib(n - 1) + fib(n - 2)
end

function main(rounds)
  local checksum = 0
  for _ = 1, rounds do
    local shift = checksum % 2
    checksum = (checksum * 31 + fib(28 + shift) + 2 * fib(29 - shift)) % 1000000007
  end
  return string.format("%d", checksum)
end
