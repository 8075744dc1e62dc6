from math import sqrt

STEPS = 25000


class Body:
    def __init__(self, x, y, z, vx, vy, vz, mass):
        self.x = x
        self.y = y
        self.z = z
        self.vx = vx
        self.vy = vy
        self.vz = vz
        self.mass = mass


def advance(bodies, dt):
    count = len(bodies)
    for i in range(count):
        a = bodies[i]
        for j in range(i + 1, count):
            b = bodies[j]
            dx = a.x - b.x
            dy = a.y - b.y
            dz = a.z - b.z
            squared = dx * dx + dy * dy + dz * dz
            pull = dt / (squared * sqrt(squared))
            on_a = b.mass * pull
            on_b = a.mass * pull
            a.vx -= dx * on_a
            a.vy -= dy * on_a
            a.vz -= dz * on_a
            b.vx += dx * on_b
            b.vy += dy * on_b
            b.vz += dz * on_b
    for body in bodies:
        body.x += dt * body.vx
        body.y += dt * body.vy
        body.z += dt * body.vz


def main(rounds):
    bodies = [
        Body(0, 0, 0, 0, -0.003, 0, 40.0),
        Body(5, 0, 0.1, 0, 2.83, 0.02, 0.04),
        Body(0, 10, -0.3, -2, 0, 0.01, 0.012),
        Body(-19, 0, 0.2, 0, -1.45, -0.01, 0.002),
        Body(0, -30, 0.5, 1.15, 0, 0.03, 0.002),
    ]
    for _ in range(rounds * STEPS):
        advance(bodies, 0.01)
    return "\n".join(f"{body.x:.6f} {body.y:.6f} {body.z:.6f}" for body in bodies)
