local EVENTS = 150000

local function total_of(counts)
  local total = 0
  for key, count in pairs(counts) do total = total + count * count * #key end
  return total
end

local function count_users(start)
  local counts = {}
  for i = start, start + EVENTS - 1 do
    local key = "k" .. i % 999
    counts[key] = (counts[key] or 0) + 1
  end
  return total_of(counts)
end

local function count_visits(seed)
  local pages = {"home", "search", "basket", "checkout"}
  local counts = {}
  for _ = 1, EVENTS do
    seed = seed * 16807 % 2147483647
    local key = pages[seed % 4 + 1] .. "/" .. seed % 499
    counts[key] = (counts[key] or 0) + 1
  end
  return total_of(counts)
end

function main(rounds)
  local checksum = 0
  for _ = 1, rounds do
    checksum = (checksum * 31 + count_users(checksum)) % 1000000007
    checksum = (checksum * 31 + count_visits(checksum + 1)) % 1000000007
  end
  return string.format("%d", checksum)
end
