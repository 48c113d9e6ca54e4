/* Goes before the kernel's C, and binds its macros to a DMA engine. */
#include <stddef.h>

enum { SCRATCHPAD_WORDS = 8192 };
extern float scratchpad[SCRATCHPAD_WORDS];
extern size_t dma_words;

void dma_start(size_t tag, float *to, const float *from, size_t words, size_t rows, size_t to_stride, size_t from_stride);
void dma_wait(size_t tag);

#define PEBBLEC_SCRATCHPAD scratchpad
#define PEBBLEC_START_LOAD dma_start
#define PEBBLEC_START_STORE dma_start
#define PEBBLEC_WAIT dma_wait
