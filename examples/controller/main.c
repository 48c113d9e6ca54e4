/* Runs the controller against a simulated pendulum, and fails unless that ends upright within the limit on the torque. */
#include <math.h>
#include <stdio.h>

#include "control.h"

int main(void) {
    double angle = 0.6, speed = 0;
    for (int period = 0; period < 80; period++) {
        const double torque = control(angle, speed), acceleration = GRAVITY * sin(angle) + torque;
        if (!(fabs(torque) <= MOST_TORQUE))
            return 1;
        if (period % 8 == 0)
            printf("%.1f s: angle %7.4f, torque %7.4f\n", period * PERIOD, angle, torque);
        angle += PERIOD * speed;
        speed += PERIOD * acceleration;
    }
    return fabs(angle) < 1e-3 ? 0 : 1;
}
