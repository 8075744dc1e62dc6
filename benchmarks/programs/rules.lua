local ORDERS = 1000
local DAYS = 90
local COUNTRIES = { "FR", "DE", "US", "JP", "BR" }
local TIERS = { "basic", "silver", "gold" }
local CATEGORIES = { "books", "food", "tools", "toys" }
local TAX = { FR = 0.2, DE = 0.19, US = 0.07, JP = 0.1 }

local function make_random(seed)
  return function(limit)
    seed = seed * 16807 % 2147483647
    return seed % limit
  end
end

local function make_order(random)
  local items = {}
  for i = 1, random(8) + 1 do
    local category = CATEGORIES[random(4) + 1]
    local price = random(5000) / 100 + 1
    local count = random(6)
    items[i] = { category = category, price = price, count = count, gift = random(10) == 0 }
  end
  local tier = TIERS[random(3) + 1]
  local years = random(12)
  return { items = items, customer = { tier = tier, years = years }, country = COUNTRIES[random(5) + 1] }
end

local function subtotal(order, on_sale)
  local items = order.items
  local total = 0.0
  for i = 1, #items do
    local item = items[i]
    if not item.gift and item.count ~= 0 then
      local amount = item.price * item.count
      if item.category == on_sale then
        amount = amount * 0.8
      elseif item.count >= 4 and item.category ~= "food" then
        amount = amount * 0.95
      end
      total = total + amount
    end
  end
  return total
end

local function discount(customer, net)
  if customer.tier == "gold" then return net > 200 and 0.15 or 0.1 end
  if customer.tier == "silver" or customer.years >= 10 then return 0.05 end
  return 0
end

local function quote(order, on_sale)
  local net = subtotal(order, on_sale)
  net = net * (1 - discount(order.customer, net))
  local shipping = net >= 100 and 0 or 4.5 + #order.items
  local due = net * (1 + (TAX[order.country] or 0)) + shipping
  return { due = due, review = due > 500 and order.customer.years < 2 }
end

function main(rounds)
  local random = make_random(42)
  local orders = {}
  for i = 1, ORDERS do orders[i] = make_order(random) end
  local revenue, reviews = 0.0, 0
  for _ = 1, rounds * DAYS do
    local customer = orders[random(ORDERS) + 1].customer
    customer.years = random(12)
    local on_sale = CATEGORIES[random(4) + 1]
    for i = 1, #orders do
      local result = quote(orders[i], on_sale)
      if result.review then
        reviews = reviews + 1
      else
        revenue = revenue + result.due
      end
    end
  end
  return string.format("%.2f %d", revenue, reviews)
end
