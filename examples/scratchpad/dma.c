/* Stands in for a board's driver: a queue of two-dimensional transfers, which run as late as they may. */
#include "dma.h"

enum { DESCRIPTORS = 64 };

/* A board's linker script puts this section in tightly coupled memory. */
__attribute__((section(".bss.scratchpad"), aligned(64))) float scratchpad[SCRATCHPAD_WORDS];
size_t dma_words;

static struct descriptor {
    size_t tag, words, rows, to_stride, from_stride;
    float *to;
    const float *from;
} queue[DESCRIPTORS];
static size_t first, count;

static void run_oldest(void) {
    const struct descriptor *own = &queue[first];
    for (size_t row = 0; row < own->rows; row++)
        for (size_t at = 0; at < own->words; at++) own->to[row * own->to_stride + at] = own->from[row * own->from_stride + at];
    dma_words += own->rows * own->words;
    first = (first + 1) % DESCRIPTORS, count--;
}

void dma_start(size_t tag, float *to, const float *from, size_t words, size_t rows, size_t to_stride, size_t from_stride) {
    if (count == DESCRIPTORS) run_oldest();
    queue[(first + count++) % DESCRIPTORS] = (struct descriptor){tag, words, rows, to_stride, from_stride, to, from};
}

void dma_wait(size_t tag) {
    size_t needed = count;
    while (needed > 0 && queue[(first + needed - 1) % DESCRIPTORS].tag != tag) needed--;
    while (needed-- > 0) run_oldest();
}
