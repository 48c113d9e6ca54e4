/* Each period linearises the pendulum, factors the KKT matrix once, and solves with it in every round of ADMM. */
#include "control.h"

#include <math.h>

#include "kkt.h"

/* The unknowns of one step: its torque, the state after it, and a multiplier for each law of motion. */
enum { TORQUE, ANGLE, SPEED, ANGLE_LAW, SPEED_LAW, KINDS };
enum { STEPS = 10, UNKNOWNS = STEPS * KINDS, ENTRIES = 116, ROUNDS = 25 };

/* How hard ADMM pulls a torque towards its limited copy. */
#define PULL 0.1
/* Keeps the matrix quasi-definite, so that any order of pivots will do. */
#define SLACK 1e-7

static double entry(uint32_t row, uint32_t column, double stiffness) {
    static const double diagonal[KINDS] = {0.01 + PULL, 50, 1, -SLACK, -SLACK};
    const uint32_t law = row % KINDS, of = column % KINDS;
    if (row == column)
        return diagonal[of];
    if (row / KINDS == column / KINDS)
        return of == TORQUE ? -PERIOD : 1;
    if (law == ANGLE_LAW)
        return of == ANGLE ? -1 : -PERIOD;
    return of == SPEED ? -1 : -PERIOD * stiffness;
}

double control(double angle, double speed) {
    static unsigned char work[4096];
    static uint32_t places[2 * ENTRIES];
    static double a[ENTRIES], b[UNKNOWNS], x[UNKNOWNS];
    /* These carry over, so each period starts from the last one's answer. */
    static double limited[STEPS], excess[STEPS];
    if (kkt_workspace() > sizeof work || kkt_entries_A() != ENTRIES)
        return NAN;

    const double stiffness = GRAVITY * cos(angle), offset = GRAVITY * sin(angle) - stiffness * angle;
    kkt_pattern_A(places);
    for (int at = 0; at < ENTRIES; at++)
        a[at] = entry(places[2 * at], places[2 * at + 1], stiffness);
    double pivot;
    kkt_factor(work, a, &pivot);
    if (!(pivot > SLACK / 2))
        return NAN;

    b[ANGLE_LAW] = angle + PERIOD * speed;
    b[SPEED_LAW] = speed + PERIOD * GRAVITY * sin(angle);
    for (int step = 1; step < STEPS; step++)
        b[step * KINDS + SPEED_LAW] = PERIOD * offset;
    for (int turn = 0; turn < ROUNDS; turn++) {
        for (int step = 0; step < STEPS; step++)
            b[step * KINDS + TORQUE] = PULL * (limited[step] - excess[step]);
        kkt_apply(work, b, x);
        for (int step = 0; step < STEPS; step++) {
            const double wanted = x[step * KINDS + TORQUE] + excess[step];
            limited[step] = fmax(-MOST_TORQUE, fmin(MOST_TORQUE, wanted));
            excess[step] = wanted - limited[step];
        }
    }
    return limited[0];
}
