/* Calls the two phases of pebblec's C. A batch has `systems`, which come first among the arguments. */
#include <stddef.h>

typedef void function(void);
typedef void single(void *, const double *, double *);
typedef void batch(void *, size_t, const double *, double *);

struct phases {
    function *factor, *apply;
    void *work;
    const double *a;
    double *pivots;
    size_t systems;
};

void factor_and_solve(const struct phases *p, const double *b, double *x) {
    if (p->systems == 0) {
        ((single *)p->factor)(p->work, p->a, p->pivots);
        ((single *)p->apply)(p->work, b, x);
    } else {
        ((batch *)p->factor)(p->work, p->systems, p->a, p->pivots);
        ((batch *)p->apply)(p->work, p->systems, b, x);
    }
}
