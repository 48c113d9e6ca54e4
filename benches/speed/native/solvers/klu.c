/* KLU, on compressed columns. It keeps the pivots of a first factorisation, and scales nothing. */
#include "solver.h"

#include <klu.h>
#include <math.h>
#include <string.h>

static struct csr a;
static klu_common common;
static klu_symbolic *symbolic;
static klu_numeric *numeric;

long analyse(const struct csr *given, enum kind kind, int *order) {
    (void)kind, (void)order;
    a = *given;
    klu_defaults(&common);
    common.scale = -1;
    symbolic = klu_analyze(a.rows, a.starts, a.indices, &common);
    numeric = klu_factor(a.starts, a.indices, a.values, symbolic, &common);
    return numeric ? (long)numeric->lnz + numeric->unz + numeric->nzoff - a.rows : -1;
}

void factor_and_solve(const double *b, double *x) {
    memcpy(x, b, a.rows * sizeof *x);
    if (!klu_refactor(a.starts, a.indices, a.values, symbolic, numeric, &common) ||
        !klu_solve(symbolic, numeric, a.rows, 1, x, &common))
        x[0] = NAN;
}
