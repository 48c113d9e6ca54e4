/* Smooths until A x is near b. */
#include <stdio.h>

#include "smooth.h"

enum { N = 900 };

int main(void) {
    static double b[N] = {1}, x[N];
    double left = 1;
    int steps = 0;
    for (; left > 1e-6; steps += 8) smooth(b, x, &left);
    printf("x[0] = %.4f after %d steps\n", x[0], steps);
    return 0;
}
