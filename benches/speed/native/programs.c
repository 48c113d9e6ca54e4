/* The whole programs as plain loops over compressed rows. The caller brings the room for all temps. */
#include "peer.h"

#include <stddef.h>
#include <tgmath.h>

enum { WIDTH = 32, HIDDEN = 16, CLASSES = 7 };

static void smooth(size_t n, const REAL *restrict zeros, const REAL *restrict from, REAL *restrict to) {
    for (size_t i = 0; i < n; i++) {
        const REAL *row = from + i * n, *up = i > 0 ? row - n : zeros, *down = i + 1 < n ? row + n : zeros;
        REAL *out = to + i * n;
        out[0] = 0.2 * (row[0] + up[0] + down[0] + row[1]);
        for (size_t j = 1; j < n - 1; j++)
            out[j] = 0.2 * (row[j] + up[j] + down[j] + row[j - 1] + row[j + 1]);
        out[n - 1] = 0.2 * (row[n - 1] + up[n - 1] + down[n - 1] + row[n - 2]);
    }
}

void stencil(size_t n, const REAL *zeros, REAL *u, REAL *v) {
    for (int round = 0; round < 4; round++) {
        smooth(n, zeros, u, v);
        smooth(n, zeros, v, u);
    }
}

static inline REAL row_times(const struct csr *a, int i, const REAL *x) {
    REAL sum = 0;
    for (int p = a->starts[i]; p < a->starts[i + 1]; p++)
        sum += a->values[p] * x[a->indices[p]];
    return sum;
}

void powers(const struct csr *a, REAL *restrict x, REAL *restrict t) {
    for (int round = 0; round < 4; round++) {
        for (int i = 0; i < a->rows; i++)
            t[i] = row_times(a, i, x);
        for (int i = 0; i < a->rows; i++)
            x[i] = row_times(a, i, t);
    }
}

/* c = a * b, with a bias for each row unless that is NULL. Inlined, so that the width is a constant. */
__attribute__((always_inline)) static inline void product(const struct csr *a, size_t width, const REAL *bias,
                                                          int relu, const REAL *restrict b, REAL *c) {
    for (size_t i = 0; i < (size_t)a->rows; i++) {
        REAL sums[WIDTH];
        for (size_t lane = 0; lane < width; lane++)
            sums[lane] = bias ? bias[i] : 0;
        for (int p = a->starts[i]; p < a->starts[i + 1]; p++) {
            const REAL value = a->values[p], *row = b + (size_t)a->indices[p] * width;
#pragma omp simd
            for (size_t lane = 0; lane < width; lane++)
                sums[lane] += value * row[lane];
        }
#pragma omp simd
        for (size_t lane = 0; lane < width; lane++)
            c[i * width + lane] = relu && sums[lane] < 0 ? 0 : sums[lane];
    }
}

void wide_powers(const struct csr *a, REAL *x, REAL *t) {
    for (int round = 0; round < 2; round++) {
        product(a, WIDTH, NULL, 0, x, t);
        product(a, WIDTH, NULL, 0, t, x);
    }
}

/* Each inner product is taken in the loop that makes its vector. */
void conjugate_gradients(const struct csr *a, REAL *restrict x, REAL *restrict r, REAL *restrict p, REAL *rho,
                         REAL *restrict q) {
    const int n = a->rows;
    REAL curvature = 0, next = 0;
    for (int i = 0; i < n; i++) {
        q[i] = row_times(a, i, p);
        curvature += p[i] * q[i];
    }
    const REAL alpha = *rho / curvature;
#pragma omp simd reduction(+ : next)
    for (int i = 0; i < n; i++) {
        x[i] += alpha * p[i];
        r[i] -= alpha * q[i];
        next += r[i] * r[i];
    }
    const REAL beta = next / *rho;
    for (int i = 0; i < n; i++)
        p[i] = r[i] + beta * p[i];
    *rho = next;
}

/* One pass over the lower triangle, each of whose rows ends on the diagonal. */
void symmetric(const struct csr *l, const REAL *restrict x, REAL *restrict y) {
    for (int i = 0; i < l->rows; i++) {
        const int last = l->starts[i + 1] - 1;
        REAL sum = l->values[last] * x[i];
        for (int p = l->starts[i]; p < last; p++) {
            sum += l->values[p] * x[l->indices[p]];
            y[l->indices[p]] += l->values[p] * x[i];
        }
        y[i] = sum;
    }
}

/* On a batch of WIDTH, which is transposed on the way in and out. */
void feed_forward(const struct csr *w1, const struct csr *w2, const REAL *b1, const REAL *b2,
                  const REAL *restrict x, REAL *restrict y, REAL *restrict turned, REAL *restrict h) {
    const size_t model = (size_t)w1->columns;
    for (size_t j = 0; j < model; j++)
        for (size_t t = 0; t < WIDTH; t++)
            turned[j * WIDTH + t] = x[t * model + j];
    product(w1, WIDTH, b1, 1, turned, h);
    product(w2, WIDTH, b2, 0, h, turned);
    for (size_t t = 0; t < WIDTH; t++)
        for (size_t j = 0; j < model; j++)
            y[t * model + j] = turned[j * WIDTH + t];
}

/* The sparse halves of the two layers of the graph convolution. */
void first_layer(const struct csr *a, const REAL *t, REAL *h) { product(a, HIDDEN, NULL, 1, t, h); }
void second_layer(const struct csr *a, const REAL *u, REAL *y) { product(a, CLASSES, NULL, 0, u, y); }

static inline REAL dot(const REAL *a, const REAL *b) {
    REAL sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t c = 0; c < WIDTH; c++)
        sum += a[c] * b[c];
    return sum;
}

/* One row at a time, so `scores` holds only that row's. */
void attention(const struct csr *a, const REAL *restrict q, const REAL *restrict k, const REAL *restrict v,
               REAL *restrict y, REAL *restrict scores) {
    const REAL scale = 1 / sqrt((REAL)WIDTH);
    for (size_t i = 0; i < (size_t)a->rows; i++) {
        const int *near = a->indices + a->starts[i], count = a->starts[i + 1] - a->starts[i];
        REAL top = -INFINITY, total = 0, sums[WIDTH] = {0};
        for (int p = 0; p < count; p++) {
            scores[p] = scale * dot(q + i * WIDTH, k + (size_t)near[p] * WIDTH);
            top = scores[p] > top ? scores[p] : top;
        }
        for (int p = 0; p < count; p++)
            total += scores[p] = exp(scores[p] - top);
        for (int p = 0; p < count; p++) {
            const REAL weight = scores[p] / total, *row = v + (size_t)near[p] * WIDTH;
#pragma omp simd
            for (size_t c = 0; c < WIDTH; c++)
                sums[c] += weight * row[c];
        }
        for (size_t c = 0; c < WIDTH; c++)
            y[i * WIDTH + c] = sums[c];
    }
}
