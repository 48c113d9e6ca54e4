/* Solves (I + t L) x = b for several t, where L is the Laplacian of the mesh. */
#include <stdio.h>
#include <stdlib.h>

#include "ldl.h"

enum { N = 900 };

int main(void) {
    size_t entries = ldl_entries_A();
    uint32_t (*at)[2] = malloc(entries * sizeof *at); /* the row and column of each entry */
    double *A = malloc(entries * sizeof *A);
    void *work = malloc(ldl_workspace());
    if (!at || !A || !work) abort();
    ldl_pattern_A(*at);

    int neighbours[N] = {0};
    for (size_t e = 0; e < entries; e++) neighbours[at[e][0]] += at[e][0] != at[e][1];

    for (double t = 1; t <= 100; t *= 10) {
        double b[N] = {1}, x[N], residual[N], pivot, error;
        for (size_t e = 0; e < entries; e++) A[e] = at[e][0] == at[e][1] ? 1 + t * neighbours[at[e][0]] : -t;
        ldl_factor(work, A, &pivot);
        ldl_apply(work, b, x);
        ldl_check(work, A, b, x, &error, residual);
        printf("t = %3g: x[0] = %.4f, %s\n", t, x[0], error < 1e-11 ? "right" : "wrong");
    }
    free(at), free(A), free(work);
    return 0;
}
