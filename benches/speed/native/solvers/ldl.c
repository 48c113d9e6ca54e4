/* LDL, on the columns of the upper triangle. These are already permuted, which spares it a look-up for each entry. */
#include "solver.h"

#include <ldl.h>
#include <math.h>
#include <stdlib.h>

static struct csr a;
static int *order, *starts, *parents, *counts, *flags, *pattern, *rows;
static double *values, *d, *y;

static int *integers(int count) { return calloc(count + 1, sizeof(int)); }
static double *reals(int count) { return calloc(count + 1, sizeof(double)); }

long analyse(const struct csr *given, enum kind kind, int *given_order) {
    (void)kind;
    const int n = given->rows;
    a = *given, order = given_order;
    starts = integers(n), parents = integers(n), counts = integers(n), flags = integers(n), pattern = integers(n);
    ldl_symbolic(n, a.starts, a.indices, starts, parents, counts, flags, NULL, NULL);
    rows = integers(starts[n]), values = reals(starts[n]), d = reals(n), y = reals(n);
    return (long)starts[n] + n;
}

void factor_and_solve(const double *b, double *x) {
    const int n = a.rows;
    if (ldl_numeric(n, a.starts, a.indices, a.values, starts, parents, counts, rows, values, d, y, pattern, flags,
                    NULL, NULL) < n) {
        x[0] = NAN;
        return;
    }
    ldl_perm(n, y, (double *)b, order);
    ldl_lsolve(n, y, starts, rows, values);
    ldl_dsolve(n, y, d);
    ldl_ltsolve(n, y, starts, rows, values);
    ldl_permt(n, x, y, order);
}
