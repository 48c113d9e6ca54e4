/* Solves (I + t L) x = b for several t, where L is the Laplacian of the mesh. */
#include <math.h>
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
        double b[N] = {1}, x[N], pivot, error = 0;
        for (size_t e = 0; e < entries; e++) A[e] = at[e][0] == at[e][1] ? 1 + t * neighbours[at[e][0]] : -t;
        ldl_factor(work, A, &pivot);
        if (!(pivot > 0)) abort();
        ldl_apply(work, b, x);

        for (size_t e = 0; e < entries; e++) b[at[e][0]] -= A[e] * x[at[e][1]];
        for (int i = 0; i < N; i++) error += fabs(b[i]);
        printf("t = %3g: x[0] = %.4f, %s\n", t, x[0], error < 1e-10 ? "right" : "wrong");
    }
    free(at), free(A), free(work);
    return 0;
}
