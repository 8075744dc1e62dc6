// Floating-point arithmetic and square roots on structures: a star and four planets under gravity.
#include <math.h>
#include <stdint.h>

enum { BODIES = 5, STEPS = 120000 };

typedef struct {
    double x, y, z, vx, vy, vz, mass;
} Body;

static void attract(Body *a, Body *b, double dt) {
    double dx = a->x - b->x, dy = a->y - b->y, dz = a->z - b->z;
    double squared = dx * dx + dy * dy + dz * dz;
    double pull = dt / (squared * sqrt(squared));
    double on_a = b->mass * pull, on_b = a->mass * pull;
    a->vx -= dx * on_a;
    a->vy -= dy * on_a;
    a->vz -= dz * on_a;
    b->vx += dx * on_b;
    b->vy += dy * on_b;
    b->vz += dz * on_b;
}

static void advance(Body *bodies, double dt) {
    for (int i = 0; i < BODIES; i++)
        for (int j = i + 1; j < BODIES; j++) attract(&bodies[i], &bodies[j], dt);
    for (Body *body = bodies; body < bodies + BODIES; body++) {
        body->x += dt * body->vx;
        body->y += dt * body->vy;
        body->z += dt * body->vz;
    }
}

__attribute__((export_name("run"))) long long run(int rounds) {
    Body bodies[BODIES] = {
        {0, 0, 0, 0, -0.003, 0, 40},
        {5, 0, 0.1, 0, 2.83, 0.02, 0.04},
        {0, 10, -0.3, -2, 0, 0.01, 0.012},
        {-19, 0, 0.2, 0, -1.45, -0.01, 0.002},
        {0, -30, 0.5, 1.15, 0, 0.03, 0.002},
    };
    for (int turn = 0; turn < rounds; turn++)
        for (int step = 0; step < STEPS; step++) advance(bodies, 0.01);
    uint64_t checksum = 0;
    for (int i = 0; i < BODIES; i++)
        checksum = checksum * 31 + (uint64_t)(fabs(bodies[i].x + bodies[i].y + bodies[i].z) * 1e6);
    return (long long)(checksum >> 1);
}
