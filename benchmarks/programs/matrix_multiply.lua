local SIZE = 150

local function make_matrix(offset)
  local matrix = {}
  for i = 0, SIZE - 1 do
    local row = {}
    for j = 0, SIZE - 1 do row[j + 1] = (i * 7 + j * 13 + offset) % 101 / 101 end
    matrix[i + 1] = row
  end
  return matrix
end

local function multiply(a, b)
  local product = {}
  for i = 1, SIZE do
    local left, row = a[i], {}
    for j = 1, SIZE do
      local total = 0.0
      for k = 1, SIZE do total = total + left[k] * b[k][j] end
      row[j] = total
    end
    product[i] = row
  end
  return product
end

function main(rounds)
  local total = 0.0
  for turn = 0, rounds - 1 do
    for _, row in ipairs(multiply(make_matrix(turn), make_matrix(turn + 50))) do
      for j = 1, SIZE do total = total + row[j] end
    end
  end
  return string.format("%.4f", total)
end
