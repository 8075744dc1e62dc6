local WIDTH = 64
local HEIGHT = 48
local BOUNCES = 3
local NEAR = 0.0001
local FAR = 1000000
local abs, floor, max, min, sqrt = math.abs, math.floor, math.max, math.min, math.sqrt

local function class()
  local methods = {}
  methods.__index = methods
  return methods
end

local Random = class()
function Random.new(seed) return setmetatable({seed = seed}, Random) end
function Random:between(low, high)
  self.seed = self.seed * 16807 % 2147483647
  return low + (high - low) * (self.seed / 2147483647)
end

local Vector = class()
local function vector(x, y, z) return setmetatable({x = x, y = y, z = z}, Vector) end
function Vector:plus(other) return vector(self.x + other.x, self.y + other.y, self.z + other.z) end
function Vector:minus(other) return vector(self.x - other.x, self.y - other.y, self.z - other.z) end
function Vector:times(other) return vector(self.x * other.x, self.y * other.y, self.z * other.z) end
function Vector:scaled(factor) return vector(self.x * factor, self.y * factor, self.z * factor) end
function Vector:least(other) return vector(min(self.x, other.x), min(self.y, other.y), min(self.z, other.z)) end
function Vector:greatest(other) return vector(max(self.x, other.x), max(self.y, other.y), max(self.z, other.z)) end
function Vector:dot(other) return self.x * other.x + self.y * other.y + self.z * other.z end
function Vector:cross(other)
  return vector(
    self.y * other.z - self.z * other.y,
    self.z * other.x - self.x * other.z,
    self.x * other.y - self.y * other.x
  )
end
function Vector:length() return sqrt(self:dot(self)) end
function Vector:unit() return self:scaled(1 / self:length()) end
function Vector:reflected(normal) return self:minus(normal:scaled(2 * self:dot(normal))) end

local BLACK = vector(0, 0, 0)
local WHITE = vector(1, 1, 1)

local Ray = class()
function Ray.new(origin, direction, reach)
  local inverse = vector(1 / direction.x, 1 / direction.y, 1 / direction.z)
  return setmetatable({origin = origin, direction = direction, inverse = inverse, reach = reach, shape = false}, Ray)
end
function Ray:finish() return self.origin:plus(self.direction:scaled(self.reach)) end
function Ray:meet(shape, distance)
  if distance < NEAR or distance >= self.reach then return false end
  self.reach = distance
  self.shape = shape
  return true
end

local Box = class()
function Box.new(low, high) return setmetatable({low = low, high = high}, Box) end
function Box:joined(other) return Box.new(self.low:least(other.low), self.high:greatest(other.high)) end
function Box:is_crossed_by(ray)
  local first = self.low:minus(ray.origin):times(ray.inverse)
  local second = self.high:minus(ray.origin):times(ray.inverse)
  local entry = max(min(first.x, second.x), min(first.y, second.y), min(first.z, second.z))
  local exit = min(max(first.x, second.x), max(first.y, second.y), max(first.z, second.z))
  return entry <= exit and exit > 0 and entry < ray.reach
end

local Sphere = class()
function Sphere.new(centre, radius, material)
  return setmetatable({centre = centre, radius = radius, material = material}, Sphere)
end
function Sphere:bounds()
  return Box.new(self.centre:minus(WHITE:scaled(self.radius)), self.centre:plus(WHITE:scaled(self.radius)))
end
function Sphere:normal_at(point) return point:minus(self.centre):scaled(1 / self.radius) end
function Sphere:intersect(ray)
  local offset = self.centre:minus(ray.origin)
  local along = offset:dot(ray.direction)
  local square = along * along - offset:dot(offset) + self.radius * self.radius
  if square < 0 then return end
  local half = sqrt(square)
  if not ray:meet(self, along - half) then ray:meet(self, along + half) end
end

local Triangle = class()
function Triangle.new(corner, second, third, material)
  local side, other_side = second:minus(corner), third:minus(corner)
  return setmetatable({corner = corner, side = side, other_side = other_side, material = material}, Triangle)
end
function Triangle:bounds()
  local low = BLACK:least(self.side):least(self.other_side)
  local high = BLACK:greatest(self.side):greatest(self.other_side)
  return Box.new(self.corner:plus(low), self.corner:plus(high))
end
function Triangle:normal_at(point) return self.side:cross(self.other_side):unit() end
function Triangle:intersect(ray)
  local across = ray.direction:cross(self.other_side)
  local determinant = self.side:dot(across)
  if abs(determinant) < NEAR then return end
  local offset = ray.origin:minus(self.corner)
  local u = offset:dot(across) / determinant
  if u < 0 or u > 1 then return end
  local upward = offset:cross(self.side)
  local v = ray.direction:dot(upward) / determinant
  if v >= 0 and u + v <= 1 then ray:meet(self, self.other_side:dot(upward) / determinant) end
end

local Plane = class()
function Plane.new(normal, material) return setmetatable({normal = normal, material = material}, Plane) end
function Plane:normal_at(point) return self.normal end
function Plane:intersect(ray)
  local slope = self.normal:dot(ray.direction)
  if slope < 0 then ray:meet(self, -self.normal:dot(ray.origin) / slope) end
end

local Group = class()
function Group.new(box, left, right) return setmetatable({box = box, left = left, right = right}, Group) end
function Group:bounds() return self.box end
function Group:intersect(ray)
  if not self.box:is_crossed_by(ray) then return end
  self.left:intersect(ray)
  self.right:intersect(ray)
end

-- Stable, as MiniLang's is.
local function sort(items, key_of)
  local entries, sorted = {}, {}
  for i, item in ipairs(items) do entries[i] = {key = key_of(item), index = i} end
  table.sort(entries, function(a, b) return a.key < b.key or a.key == b.key and a.index < b.index end)
  for i, entry in ipairs(entries) do sorted[i] = items[entry.index] end
  return sorted
end

local function group(shapes, by_width)
  if #shapes == 1 then return shapes[1] end
  local sorted = sort(shapes, function(shape)
    local box = shape:bounds()
    return by_width and box.low.x + box.high.x or box.low.z + box.high.z
  end)
  local half = floor(#sorted / 2)
  local left = group(table.move(sorted, 1, half, 1, {}), not by_width)
  local right = group(table.move(sorted, half + 1, #sorted, 1, {}), not by_width)
  return Group.new(left:bounds():joined(right:bounds()), left, right)
end

local Matte = class()
function Matte.new(pattern) return setmetatable({pattern = pattern}, Matte) end
function Matte:shade(scene, ray, point, normal, bounces)
  return self.pattern(point):times(scene:light_at(point, normal))
end

local Mirror = class()
function Mirror.new(tint) return setmetatable({tint = tint}, Mirror) end
function Mirror:shade(scene, ray, point, normal, bounces)
  local image = scene:trace(point, ray.direction:reflected(normal), bounces - 1)
  return self.tint:times(image:scaled(0.8):plus(scene:light_at(point, normal):scaled(0.2)))
end

local Glass = class()
function Glass.new(index) return setmetatable({index = index}, Glass) end
function Glass:shade(scene, ray, point, normal, bounces)
  local is_entering = ray.direction:dot(normal) < 0
  local facing = is_entering and normal or normal:scaled(-1)
  local ratio = is_entering and 1 / self.index or self.index
  local cosine = -ray.direction:dot(facing)
  local square = 1 - ratio * ratio * (1 - cosine * cosine)
  local image = scene:trace(point, ray.direction:reflected(facing), bounces - 1)
  if square < 0 then return image end
  local bent = ray.direction:scaled(ratio):plus(facing:scaled(ratio * cosine - sqrt(square)))
  local share = 0.1 + 0.9 * (1 - cosine) * (1 - cosine)
  return image:scaled(share):plus(scene:trace(point, bent, bounces - 1):scaled(1 - share))
end

local function plain(colour) return function(point) return colour end end

local function chequered(dark, light)
  return function(point) return (floor(point.x) + floor(point.z)) % 2 == 0 and dark or light end
end

local Lamp = class()
function Lamp.new(position, colour) return setmetatable({position = position, colour = colour}, Lamp) end
function Lamp:light_at(scene, point, normal)
  local offset = self.position:minus(point)
  local distance = offset:length()
  local direction = offset:scaled(1 / distance)
  local strength = direction:dot(normal)
  if strength <= 0 or scene:cast(point, direction, distance).shape then return BLACK end
  return self.colour:scaled(strength)
end

local Scene = class()
function Scene.new(shapes, lamps) return setmetatable({shapes = shapes, lamps = lamps}, Scene) end
function Scene:cast(origin, direction, reach)
  local ray, shapes = Ray.new(origin, direction, reach), self.shapes
  for i = 1, #shapes do shapes[i]:intersect(ray) end
  return ray
end
function Scene:light_at(point, normal)
  local light, lamps = WHITE:scaled(0.1), self.lamps
  for i = 1, #lamps do light = light:plus(lamps[i]:light_at(self, point, normal)) end
  return light
end
function Scene:trace(origin, direction, bounces)
  if bounces < 0 then return BLACK end
  local ray = self:cast(origin, direction, FAR)
  if not ray.shape then return vector(0.6, 0.7, 0.9):scaled(1 - direction.y * 0.5) end
  local point = ray:finish()
  return ray.shape.material:shade(self, ray, point, ray.shape:normal_at(point), bounces)
end

local Camera = class()
function Camera.new(eye, target)
  local forward = target:minus(eye):unit()
  local right = vector(0, 1, 0):cross(forward):unit()
  return setmetatable({eye = eye, forward = forward, right = right, up = forward:cross(right)}, Camera)
end
function Camera:direction_of(column, row)
  local across = self.right:scaled((column + 0.5 - WIDTH / 2) / WIDTH)
  return self.forward:plus(across):plus(self.up:scaled((HEIGHT / 2 - row - 0.5) / WIDTH)):unit()
end

local function random_vector(random, low, high)
  return vector(random:between(low, high), random:between(low, high), random:between(low, high))
end

local function random_material(random)
  local kind = random:between(0, 1)
  if kind < 0.15 then return Glass.new(1.5) end
  local colour = random_vector(random, 0.3, 1)
  return kind < 0.45 and Mirror.new(colour) or Matte.new(plain(colour))
end

local function add_pyramid(shapes, random, base)
  local material = random_material(random)
  local top = base:plus(vector(0, 1.5, 0))
  local feet = {vector(-0.8, 0, -0.5), vector(0.1, 0, 0.9), vector(0.7, 0, -0.4)}
  for i = 1, 3 do shapes[#shapes + 1] = Triangle.new(base:plus(feet[i]), base:plus(feet[i % 3 + 1]), top, material) end
end

local function random_scene(random)
  local shapes = {}
  for i = 0, 29 do
    local base = vector(random:between(-6, 6), 0, random:between(-6, 6))
    local radius = random:between(0.3, 0.9)
    if i % 5 == 0 then
      add_pyramid(shapes, random, base)
    else
      shapes[#shapes + 1] = Sphere.new(base:plus(vector(0, radius, 0)), radius, random_material(random))
    end
  end
  local ground = Plane.new(vector(0, 1, 0), Matte.new(chequered(WHITE:scaled(0.2), WHITE)))
  local lamps = {Lamp.new(vector(-8, 9, -6), vector(0.7, 0.6, 0.5)), Lamp.new(vector(7, 6, -3), vector(0.2, 0.3, 0.4))}
  return Scene.new({ground, group(shapes, true)}, lamps)
end

local function level(brightness) return floor(min(brightness, 1) * 255) end

local function render(scene, camera)
  local digest = 0
  for row = 0, HEIGHT - 1 do
    for column = 0, WIDTH - 1 do
      local colour = scene:trace(camera.eye, camera:direction_of(column, row), BOUNCES)
      digest = (digest * 31 + level(colour.x) * 65536 + level(colour.y) * 256 + level(colour.z)) % 1000000007
    end
  end
  return digest
end

function main(rounds)
  local random = Random.new(42)
  local checksum = 0
  for _ = 1, rounds do
    local camera = Camera.new(vector(random:between(-4, 4), 4.5, -11), vector(0, 0.5, 0))
    checksum = (checksum * 31 + render(random_scene(random), camera)) % 1000000007
  end
  return string.format("%d", checksum)
end
