local LASTING_DEPTH = 14
local DEEPEST = 12
local LEAVES_PER_DEPTH = 16384

local function build(value, depth)
  if depth == 0 then return { value = value } end
  return { value = value, left = build(value + 1, depth - 1), right = build(value + 2, depth - 1) }
end

local function total(node)
  if node.left == nil then return node.value end
  return node.value + total(node.left) + total(node.right)
end

function main(rounds)
  local lasting = build(0, LASTING_DEPTH)
  local checksum = 0
  for _ = 1, rounds do
    for depth = 4, DEEPEST, 2 do
      for _ = 1, LEAVES_PER_DEPTH / 2 ^ depth do
        checksum = (checksum * 31 + total(build(checksum % 100, depth))) % 1000000007
      end
    end
  end
  return string.format("%d %d", checksum, total(lasting))
end
