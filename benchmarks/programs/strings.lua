local byte, find, format = string.byte, string.find, string.format
local gsub, sub, upper = string.gsub, string.sub, string.upper

local ROWS = 1000
local DOCUMENTS = 18
local GOODS = { "green tea", "coffee", "dark rye bread", "olive oil", "rice", "sea salt", "honey" }
local SPACE = byte(" ")

local function split(text, separator)
  local parts, start = {}, 1
  while true do
    local first, last = find(text, separator, start, true)
    if not first then break end
    parts[#parts + 1] = sub(text, start, first - 1)
    start = last + 1
  end
  parts[#parts + 1] = sub(text, start)
  return parts
end

local function write_table(seed)
  local lines = {}
  for row = 1, ROWS do
    seed = seed * 16807 % 2147483647
    lines[row] = format("item-%d,%s,%d", seed % 100000, GOODS[seed % 7 + 1], seed % 97)
  end
  return table.concat(lines, "\n")
end

local function rewrite(text)
  local lines = {}
  for row, line in ipairs(split(text, "\n")) do
    local fields = split(line, ",")
    local name = sub(fields[1], 1, 6) == "item-1" and upper(fields[2]) or gsub(fields[2], " ", "_")
    lines[row] = fields[3] .. " x " .. name .. " (" .. fields[1] .. ")"
  end
  return table.concat(lines, "; ")
end

local function scan(text)
  local digest, spaces = 0, 0
  for i = 1, #text do
    local code = byte(text, i)
    if code == SPACE then
      spaces = spaces + 1
    else
      digest = (digest * 31 + code) % 1000000007
    end
  end
  return digest + spaces
end

function main(rounds)
  local checksum = 0
  for _ = 1, rounds * DOCUMENTS do
    checksum = (checksum * 31 + scan(rewrite(write_table(checksum + 1)))) % 1000000007
  end
  return format("%d", checksum)
end
