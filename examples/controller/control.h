/* Holds a pendulum upright with a limited torque. It needs no C library but libm. */
#ifndef CONTROL_H
#define CONTROL_H

#define PERIOD 0.05
#define GRAVITY 9.81
#define MOST_TORQUE 8.0

/* The torque for the next period, or NaN if there is none to trust. */
double control(double angle, double speed);

#endif
