/* Runs the layer through the scratchpad, and holds it against the C for a cache. */
#include <stdio.h>
#include <stdlib.h>

#include "dma.h"
#include "layer.h"
#include "reference.h"

enum { INPUTS = 512 * 64, OUTPUTS = 256 * 64 };

int main(void) {
    static float X[INPUTS], Y[OUTPUTS], right[OUTPUTS];
    void *work = malloc(layer_workspace());
    if (!work) abort();
    /* Whole numbers, so that the order of a sum does not matter. */
    for (int at = 0; at < INPUTS; at++) X[at] = (float)(at % 7 - 3);
    layer_with(work, X, Y);
    reference(X, right);
    free(work);

    int wrong = 0, active = 0;
    for (int at = 0; at < OUTPUTS; at++) wrong += Y[at] != right[at], active += Y[at] > 0;
    printf("%zu words moved; %d outputs are active, and %d wrong\n", dma_words, active, wrong);
    return wrong > 0 || active == 0;
}
