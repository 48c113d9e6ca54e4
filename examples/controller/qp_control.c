/* The same controller on a general solver. Each period states a QP, and qp.peb solves it from the last answer. */
#include "control.h"

#include <math.h>

#include "qp.h"

/* The unknowns of one step: its torque and the state after it. Each has one constraint, a limit or a law of motion. */
enum { TORQUE, ANGLE, SPEED, KINDS };
enum { STEPS = 10, UNKNOWNS = STEPS * KINDS, ENTRIES = 76 };

static double entry(uint32_t row, uint32_t column, double stiffness) {
    const uint32_t law = row % KINDS, of = column % KINDS;
    if (row == column)
        return 1;
    if (of == law)
        return -1;
    return of == ANGLE ? -PERIOD * stiffness : -PERIOD;
}

double control(double angle, double speed) {
    static const double weight[KINDS] = {0.01, 50, 1}, rho = 0.1, tolerance = 1e-5;
    static unsigned char work[8192];
    static uint32_t places[2 * ENTRIES];
    static double h[UNKNOWNS], a[ENTRIES], q[UNKNOWNS], lower[UNKNOWNS], upper[UNKNOWNS];
    static double x[UNKNOWNS], z[UNKNOWNS], y[UNKNOWNS];
    if (qp_workspace() > sizeof work || qp_entries_A() != ENTRIES)
        return NAN;

    const double stiffness = GRAVITY * cos(angle), offset = GRAVITY * sin(angle) - stiffness * angle;
    qp_pattern_A(places);
    for (int at = 0; at < ENTRIES; at++)
        a[at] = entry(places[2 * at], places[2 * at + 1], stiffness);
    for (int at = 0; at < UNKNOWNS; at++) {
        const int kind = at % KINDS;
        h[at] = weight[kind];
        upper[at] = kind == TORQUE ? MOST_TORQUE : kind == SPEED ? PERIOD * offset : 0;
        lower[at] = kind == TORQUE ? -MOST_TORQUE : upper[at];
    }
    lower[ANGLE] = upper[ANGLE] = angle + PERIOD * speed;
    lower[SPEED] = upper[SPEED] = speed + PERIOD * GRAVITY * sin(angle);

    double rounds, excess;
    qp_with(work, h, a, q, lower, upper, &rho, &tolerance, x, z, y, &rounds, &excess);
    if (excess < 1)
        return z[TORQUE];
    /* A NaN must not start the next period. */
    for (int at = 0; at < UNKNOWNS; at++)
        x[at] = z[at] = y[at] = 0;
    return NAN;
}
