// Floating-point fields of class instances: a star and four planets under gravity.

let STEPS = 25000;

class Body {
  init(x, y, z, vx, vy, vz, mass) {
    this.x = x;
    this.y = y;
    this.z = z;
    this.vx = vx;
    this.vy = vy;
    this.vz = vz;
    this.mass = mass;
  }
}

fn advance(bodies, dt) {
  let count = len(bodies);
  for (i in range(count)) {
    let a = bodies[i];
    for (j in range(i + 1, count)) {
      let b = bodies[j];
      let dx = a.x - b.x;
      let dy = a.y - b.y;
      let dz = a.z - b.z;
      let squared = dx * dx + dy * dy + dz * dz;
      let pull = dt / (squared * sqrt(squared));
      let on_a = b.mass * pull;
      let on_b = a.mass * pull;
      a.vx -= dx * on_a;
      a.vy -= dy * on_a;
      a.vz -= dz * on_a;
      b.vx += dx * on_b;
      b.vy += dy * on_b;
      b.vz += dz * on_b;
    }
  }
  for (body in bodies) {
    body.x += dt * body.vx;
    body.y += dt * body.vy;
    body.z += dt * body.vz;
  }
}

fn main(rounds) {
  let bodies = [
    Body(0, 0, 0, 0, -0.003, 0, 40),
    Body(5, 0, 0.1, 0, 2.83, 0.02, 0.04),
    Body(0, 10, -0.3, -2, 0, 0.01, 0.012),
    Body(-19, 0, 0.2, 0, -1.45, -0.01, 0.002),
    Body(0, -30, 0.5, 1.15, 0, 0.03, 0.002),
  ];
  for (step in range(rounds * STEPS)) advance(bodies, 0.01);
  let lines = [];
  for (body in bodies) push(lines, "${fixed(body.x, 6)} ${fixed(body.y, 6)} ${fixed(body.z, 6)}");
  return join(lines, "\n");
}
