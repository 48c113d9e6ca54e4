/* CHOLMOD, on a whole symmetric matrix, with the better of AMD's order and METIS's. */
#include "solver.h"

#include <cholmod.h>
#include <math.h>
#include <string.h>

enum { LOWER = -1, UPPER = 1 };

static cholmod_common common;
static cholmod_sparse *triangle;
static cholmod_factor *factor;
static cholmod_dense *right, *solution, *scratch[2];

/* Takes the place of libgomp's, so that CHOLMOD runs as if built without OpenMP. It opens several parallel regions
 * for each supernode, and even a team of one thread costs a system call. */
void GOMP_parallel(void (*region)(void *), void *data, unsigned threads, unsigned flags) {
    (void)threads, (void)flags;
    region(data);
}

long analyse(const struct csr *a, enum kind kind, int *order) {
    const size_t n = a->rows;
    cholmod_sparse whole = {.nrow = n, .ncol = n, .nzmax = a->starts[n], .p = a->starts, .i = a->indices,
                            .x = a->values, .stype = UPPER, .itype = CHOLMOD_INT, .xtype = CHOLMOD_REAL,
                            .dtype = CHOLMOD_DOUBLE, .sorted = 1, .packed = 1};
    cholmod_start(&common);
    common.nthreads_max = 1;
    common.nmethods = 2;
    common.method[0].ordering = CHOLMOD_AMD;
    common.method[1].ordering = CHOLMOD_METIS;
    if (kind != DEFINITE)
        common.supernodal = CHOLMOD_SIMPLICIAL; /* Only this has L D L'. */
    factor = cholmod_analyze(&whole, &common);
    if (!factor)
        return -1;
    memcpy(order, factor->Perm, n * sizeof *order);
    /* The other triangle would be transposed twice in each factorisation. */
    whole.stype = 0;
    triangle = cholmod_copy(&whole, factor->is_super ? UPPER : LOWER, 1, &common);
    right = cholmod_zeros(n, 1, CHOLMOD_REAL, &common);
    return (long)common.lnz;
}

void factor_and_solve(const double *b, double *x) {
    cholmod_factorize(triangle, factor, &common);
    memcpy(right->x, b, factor->n * sizeof *b);
    if (factor->minor == factor->n &&
        cholmod_solve2(CHOLMOD_A, factor, right, NULL, &solution, NULL, &scratch[0], &scratch[1], &common))
        memcpy(x, solution->x, factor->n * sizeof *x);
    else
        x[0] = NAN;
}
