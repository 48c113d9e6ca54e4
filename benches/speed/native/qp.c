/* Times one call of each phase of examples/controller/qp.peb, by the clock that OSQP times itself with. */
#include <time.h>

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

void qp_factor(void *work, const double *h, const double *a, const double *lower, const double *upper,
               const double *rho);
void qp_iterate(void *work, const double *h, const double *a, const double *q, const double *lower, const double *upper,
                const double *tolerance, double *x, double *z, double *y, double *rounds, double *excess);

double time_factor(void *work, double *const *v) {
    const double began = now();
    qp_factor(work, v[0], v[1], v[2], v[3], v[4]);
    return now() - began;
}

double time_iterate(void *work, double *const *v) {
    const double began = now();
    qp_iterate(work, v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8], v[9], v[10]);
    return now() - began;
}
