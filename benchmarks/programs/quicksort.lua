local floor = math.floor

local SIZE = 100000

local function quicksort(items, low, high)
  if low >= high then return end
  local pivot = items[floor((low + high) / 2)]
  local i, j = low, high
  while i <= j do
    while items[i] < pivot do i = i + 1 end
    while items[j] > pivot do j = j - 1 end
    if i <= j then
      items[i], items[j] = items[j], items[i]
      i = i + 1
      j = j - 1
    end
  end
  quicksort(items, low, j)
  quicksort(items, i, high)
end

function main(rounds)
  local seed = 42
  local checksum = 0
  for _ = 1, rounds do
    local items = {}
    for i = 1, SIZE do
      seed = seed * 16807 % 2147483647
      items[i] = seed % 1000000
    end
    quicksort(items, 1, SIZE)
    for i = 1, SIZE do checksum = (checksum * 31 + items[i]) % 1000000007 end
  end
  return string.format("%d", checksum)
end
