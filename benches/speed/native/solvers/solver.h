/* What every peer of the solvers exports. A peer holds one system for as long as its process lasts. */
#ifndef SOLVER_H
#define SOLVER_H

#include "../peer.h"

/* The last two are unsymmetric. A dominant diagonal needs no pivoting. */
enum kind { DEFINITE, INDEFINITE, UNSYMMETRIC, DOMINANT };

/* Returns the entries of the factors, 0 if they are unknown, or -1 on failure. The arrays outlive the peer.
 * CHOLMOD writes its order of elimination, and LDL and faer read it. */
long analyse(const struct csr *a, enum kind kind, int *order);

/* A failure leaves a NaN in x. */
void factor_and_solve(const double *b, double *x);

#endif
