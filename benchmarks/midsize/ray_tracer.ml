// A ray tracer with shadows, mirrors and glass, over a tree of bounding boxes.

let WIDTH = 64;
let HEIGHT = 48;
let BOUNCES = 3;
let NEAR = 0.0001;
let FAR = 1000000;

class Random {
  init(seed) { this.seed = seed; }
  between(low, high) {
    this.seed = this.seed * 16807 % 2147483647;
    return low + (high - low) * (this.seed / 2147483647);
  }
}

// A point, a direction or a colour.
class Vector {
  init(x, y, z) {
    this.x = x;
    this.y = y;
    this.z = z;
  }
  plus(other) { return Vector(this.x + other.x, this.y + other.y, this.z + other.z); }
  minus(other) { return Vector(this.x - other.x, this.y - other.y, this.z - other.z); }
  times(other) { return Vector(this.x * other.x, this.y * other.y, this.z * other.z); }
  scaled(factor) { return Vector(this.x * factor, this.y * factor, this.z * factor); }
  least(other) { return Vector(min(this.x, other.x), min(this.y, other.y), min(this.z, other.z)); }
  greatest(other) { return Vector(max(this.x, other.x), max(this.y, other.y), max(this.z, other.z)); }
  dot(other) { return this.x * other.x + this.y * other.y + this.z * other.z; }
  cross(other) {
    return Vector(
      this.y * other.z - this.z * other.y,
      this.z * other.x - this.x * other.z,
      this.x * other.y - this.y * other.x,
    );
  }
  length() { return sqrt(this.dot(this)); }
  unit() { return this.scaled(1 / this.length()); }
  reflected(normal) { return this.minus(normal.scaled(2 * this.dot(normal))); }
}

let BLACK = Vector(0, 0, 0);
let WHITE = Vector(1, 1, 1);

// A ray keeps the nearest thing that it has met so far.
class Ray {
  init(origin, direction, reach) {
    this.origin = origin;
    this.direction = direction;
    this.inverse = Vector(1 / direction.x, 1 / direction.y, 1 / direction.z);
    this.reach = reach;
    this.shape = nil;
  }
  end() { return this.origin.plus(this.direction.scaled(this.reach)); }
  meet(shape, distance) {
    if (distance < NEAR || distance >= this.reach) return false;
    this.reach = distance;
    this.shape = shape;
    return true;
  }
}

class Box {
  init(low, high) {
    this.low = low;
    this.high = high;
  }
  joined(other) { return Box(this.low.least(other.low), this.high.greatest(other.high)); }
  is_crossed_by(ray) {
    let first = this.low.minus(ray.origin).times(ray.inverse);
    let second = this.high.minus(ray.origin).times(ray.inverse);
    let entry = max(min(first.x, second.x), min(first.y, second.y), min(first.z, second.z));
    let exit = min(max(first.x, second.x), max(first.y, second.y), max(first.z, second.z));
    return entry <= exit && exit > 0 && entry < ray.reach;
  }
}

class Sphere {
  init(centre, radius, material) {
    this.centre = centre;
    this.radius = radius;
    this.material = material;
  }
  bounds() { return Box(this.centre.minus(WHITE.scaled(this.radius)), this.centre.plus(WHITE.scaled(this.radius))); }
  normal_at(point) { return point.minus(this.centre).scaled(1 / this.radius); }
  intersect(ray) {
    let offset = this.centre.minus(ray.origin);
    let along = offset.dot(ray.direction);
    let square = along * along - offset.dot(offset) + this.radius * this.radius;
    if (square < 0) return;
    let half = sqrt(square);
    if (!ray.meet(this, along - half)) ray.meet(this, along + half);
  }
}

class Triangle {
  init(corner, second, third, material) {
    this.corner = corner;
    this.side = second.minus(corner);
    this.other_side = third.minus(corner);
    this.material = material;
  }
  bounds() {
    let low = BLACK.least(this.side).least(this.other_side);
    let high = BLACK.greatest(this.side).greatest(this.other_side);
    return Box(this.corner.plus(low), this.corner.plus(high));
  }
  normal_at(point) { return this.side.cross(this.other_side).unit(); }
  intersect(ray) {
    let across = ray.direction.cross(this.other_side);
    let determinant = this.side.dot(across);
    if (abs(determinant) < NEAR) return;
    let offset = ray.origin.minus(this.corner);
    let u = offset.dot(across) / determinant;
    if (u < 0 || u > 1) return;
    let upward = offset.cross(this.side);
    let v = ray.direction.dot(upward) / determinant;
    if (v >= 0 && u + v <= 1) ray.meet(this, this.other_side.dot(upward) / determinant);
  }
}

class Plane {
  init(normal, material) {
    this.normal = normal;
    this.material = material;
  }
  normal_at(point) { return this.normal; }
  intersect(ray) {
    let slope = this.normal.dot(ray.direction);
    if (slope < 0) ray.meet(this, -this.normal.dot(ray.origin) / slope);
  }
}

class Group {
  init(box, left, right) {
    this.box = box;
    this.left = left;
    this.right = right;
  }
  bounds() { return this.box; }
  intersect(ray) {
    if (!this.box.is_crossed_by(ray)) return;
    this.left.intersect(ray);
    this.right.intersect(ray);
  }
}

fn group(shapes, by_width) {
  if (len(shapes) == 1) return shapes[0];
  let sorted = sort(shapes, fn (shape) {
    let box = shape.bounds();
    return by_width ? box.low.x + box.high.x : box.low.z + box.high.z;
  });
  let half = floor(len(sorted) / 2);
  let left = group(slice(sorted, 0, half), !by_width);
  let right = group(slice(sorted, half), !by_width);
  return Group(left.bounds().joined(right.bounds()), left, right);
}

class Matte {
  init(pattern) { this.pattern = pattern; }
  shade(scene, ray, point, normal, bounces) { return this.pattern(point).times(scene.light_at(point, normal)); }
}

class Mirror {
  init(tint) { this.tint = tint; }
  shade(scene, ray, point, normal, bounces) {
    let image = scene.trace(point, ray.direction.reflected(normal), bounces - 1);
    return this.tint.times(image.scaled(0.8).plus(scene.light_at(point, normal).scaled(0.2)));
  }
}

class Glass {
  init(index) { this.index = index; }
  shade(scene, ray, point, normal, bounces) {
    let is_entering = ray.direction.dot(normal) < 0;
    let facing = is_entering ? normal : normal.scaled(-1);
    let ratio = is_entering ? 1 / this.index : this.index;
    let cosine = -ray.direction.dot(facing);
    let square = 1 - ratio * ratio * (1 - cosine * cosine);
    let image = scene.trace(point, ray.direction.reflected(facing), bounces - 1);
    if (square < 0) return image;
    let bent = ray.direction.scaled(ratio).plus(facing.scaled(ratio * cosine - sqrt(square)));
    let share = 0.1 + 0.9 * (1 - cosine) * (1 - cosine);
    return image.scaled(share).plus(scene.trace(point, bent, bounces - 1).scaled(1 - share));
  }
}

fn plain(colour) { return fn (point) { return colour; }; }

fn chequered(dark, light) {
  return fn (point) { return (floor(point.x) + floor(point.z)) % 2 == 0 ? dark : light; };
}

class Lamp {
  init(position, colour) {
    this.position = position;
    this.colour = colour;
  }
  light_at(scene, point, normal) {
    let offset = this.position.minus(point);
    let distance = offset.length();
    let direction = offset.scaled(1 / distance);
    let strength = direction.dot(normal);
    if (strength <= 0 || scene.cast(point, direction, distance).shape) return BLACK;
    return this.colour.scaled(strength);
  }
}

class Scene {
  init(shapes, lamps) {
    this.shapes = shapes;
    this.lamps = lamps;
  }
  cast(origin, direction, reach) {
    let ray = Ray(origin, direction, reach);
    for (shape in this.shapes) shape.intersect(ray);
    return ray;
  }
  light_at(point, normal) {
    var light = WHITE.scaled(0.1);
    for (lamp in this.lamps) light = light.plus(lamp.light_at(this, point, normal));
    return light;
  }
  trace(origin, direction, bounces) {
    if (bounces < 0) return BLACK;
    let ray = this.cast(origin, direction, FAR);
    if (!ray.shape) return Vector(0.6, 0.7, 0.9).scaled(1 - direction.y * 0.5);
    let point = ray.end();
    return ray.shape.material.shade(this, ray, point, ray.shape.normal_at(point), bounces);
  }
}

class Camera {
  init(eye, target) {
    this.eye = eye;
    this.forward = target.minus(eye).unit();
    this.right = Vector(0, 1, 0).cross(this.forward).unit();
    this.up = this.forward.cross(this.right);
  }
  direction_of(column, row) {
    let across = this.right.scaled((column + 0.5 - WIDTH / 2) / WIDTH);
    return this.forward.plus(across).plus(this.up.scaled((HEIGHT / 2 - row - 0.5) / WIDTH)).unit();
  }
}

fn random_vector(random, low, high) {
  return Vector(random.between(low, high), random.between(low, high), random.between(low, high));
}

fn random_material(random) {
  let kind = random.between(0, 1);
  if (kind < 0.15) return Glass(1.5);
  let colour = random_vector(random, 0.3, 1);
  return kind < 0.45 ? Mirror(colour) : Matte(plain(colour));
}

fn add_pyramid(shapes, random, base) {
  let material = random_material(random);
  let top = base.plus(Vector(0, 1.5, 0));
  let feet = [Vector(-0.8, 0, -0.5), Vector(0.1, 0, 0.9), Vector(0.7, 0, -0.4)];
  for (i in range(3)) push(shapes, Triangle(base.plus(feet[i]), base.plus(feet[(i + 1) % 3]), top, material));
}

fn random_scene(random) {
  let shapes = [];
  for (i in range(30)) {
    let base = Vector(random.between(-6, 6), 0, random.between(-6, 6));
    let radius = random.between(0.3, 0.9);
    if (i % 5 == 0) add_pyramid(shapes, random, base);
    else push(shapes, Sphere(base.plus(Vector(0, radius, 0)), radius, random_material(random)));
  }
  let ground = Plane(Vector(0, 1, 0), Matte(chequered(WHITE.scaled(0.2), WHITE)));
  let lamps = [Lamp(Vector(-8, 9, -6), Vector(0.7, 0.6, 0.5)), Lamp(Vector(7, 6, -3), Vector(0.2, 0.3, 0.4))];
  return Scene([ground, group(shapes, true)], lamps);
}

fn level(brightness) { return floor(min(brightness, 1) * 255); }

fn render(scene, camera) {
  var digest = 0;
  for (row in range(HEIGHT)) {
    for (column in range(WIDTH)) {
      let colour = scene.trace(camera.eye, camera.direction_of(column, row), BOUNCES);
      digest = (digest * 31 + level(colour.x) * 65536 + level(colour.y) * 256 + level(colour.z)) % 1000000007;
    }
  }
  return digest;
}

fn main(rounds) {
  let random = Random(42);
  var checksum = 0;
  for (turn in range(rounds)) {
    let camera = Camera(Vector(random.between(-4, 4), 4.5, -11), Vector(0, 0.5, 0));
    checksum = (checksum * 31 + render(random_scene(random), camera)) % 1000000007;
  }
  return str(checksum);
}
