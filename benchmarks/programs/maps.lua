local WORDS = 600000
local TOGGLES = 300000

local function make_vocabulary()
  local syllables = {}
  for syllable in string.gmatch("ba che di fo gu han jil ko lum me nor pa qui ros sta tu", "[^ ]+") do
    syllables[#syllables + 1] = syllable
  end
  local vocabulary = {}
  for _, first in ipairs(syllables) do
    for _, second in ipairs(syllables) do
      for _, third in ipairs(syllables) do vocabulary[#vocabulary + 1] = first .. second .. third end
    end
  end
  return vocabulary
end

local function count_words(vocabulary, seed)
  local size = #vocabulary
  local counts = {}
  for _ = 1, WORDS do
    seed = seed * 16807 % 2147483647
    local word = vocabulary[seed % (seed % size + 1) + 1]
    counts[word] = (counts[word] or 0) + 1
  end
  local total = 0
  for word, count in pairs(counts) do total = total + count * #word end
  return total
end

local function toggle_sessions(seed)
  local opened = {}
  local total = 0
  for now = 1, TOGGLES do
    seed = seed * 16807 % 2147483647
    local user = seed % 20000 * 7919
    local since = opened[user]
    if since then
      total = total + (now - since)
      opened[user] = nil
    else
      opened[user] = now
    end
  end
  return total
end

function main(rounds)
  local vocabulary = make_vocabulary()
  local checksum = 0
  for _ = 1, rounds do
    checksum = (checksum * 31 + count_words(vocabulary, checksum + 1)) % 1000000007
    checksum = (checksum * 31 + toggle_sessions(checksum + 1)) % 1000000007
  end
  return string.format("%d", checksum)
end
