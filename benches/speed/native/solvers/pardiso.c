/* MKL's PARDISO, on compressed rows: of a symmetric matrix the upper triangle, with the whole diagonal. */
#include "solver.h"

#include <math.h>
#include <mkl_pardiso.h>
#include <stddef.h>

enum { ANALYSE = 11, FACTOR_AND_SOLVE = 23 };
/* Places in iparm. */
enum { ORDERING = 1, REFINEMENTS = 7, SCALING = 10, MATCHING = 12, ENTRIES = 17, ALGORITHM = 23, FROM_ZERO = 34 };
enum { NESTED_DISSECTION = 2 };
enum { CLASSIC = 0, TWO_LEVEL = 1, UNSYMMETRIC_TWO_LEVEL = 10 };

static struct csr a;
static void *handle[64];
static MKL_INT type, iparm[64];

static MKL_INT call(MKL_INT phase, const double *b, double *x) {
    const MKL_INT one = 1, silent = 0;
    MKL_INT error = 0;
    pardiso(handle, &one, &one, &type, &phase, &a.rows, a.values, a.starts, a.indices, NULL, &one, iparm, &silent,
            (double *)b, x, &error);
    return error;
}

long analyse(const struct csr *given, enum kind kind, int *order) {
    static const MKL_INT types[] = {[DEFINITE] = 2, [INDEFINITE] = -2, [UNSYMMETRIC] = 11, [DOMINANT] = 11};
    /* The two-level algorithms are faster on one thread too, but exclude scaling and matching. */
    static const MKL_INT algorithms[] = {[DEFINITE] = TWO_LEVEL, [DOMINANT] = UNSYMMETRIC_TWO_LEVEL};
    (void)order;
    a = *given, type = types[kind];
    pardisoinit(handle, &type, iparm);
    iparm[ORDERING] = NESTED_DISSECTION;
    iparm[REFINEMENTS] = 0; /* It still refines if it has perturbed a pivot. */
    iparm[ALGORITHM] = algorithms[kind];
    iparm[SCALING] = iparm[MATCHING] = algorithms[kind] == CLASSIC;
    iparm[FROM_ZERO] = 1;
    return call(ANALYSE, NULL, NULL) ? -1 : iparm[ENTRIES];
}

void factor_and_solve(const double *b, double *x) {
    if (call(FACTOR_AND_SOLVE, b, x))
        x[0] = NAN;
}
