/* Reads x, and prints A x. */
#include <stdio.h>

#include "product.h"

enum { N = 900 };

int main(void) {
    static double x[N], y[N];
    for (int i = 0; i < N; i++)
        if (scanf("%lf", &x[i]) != 1) return 1;
    product(x, y);
    for (int i = 0; i < N; i++) printf("%g\n", y[i]);
    return 0;
}
