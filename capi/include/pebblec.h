// The C API of pebblec, which docs/c-api.md describes. cbindgen writes this file from capi/src.
//
// A function that can fail returns NULL, or an error that the caller frees. It then sets its results to NULL.
// Text is UTF-8 and ends in a zero. What is passed in is copied. NULL is an error for any pointer that is not
// said to take it, and every `free` does nothing on it. Threads may share whatever they pass as `const`.

#ifndef PEBBLEC_H
#define PEBBLEC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Whose fault an error is. A later release may add kinds.
typedef enum pebblec_error_kind {
    // There is no error.
    PEBBLEC_ERROR_KIND_NONE,
    // An argument, a kernel, a tensor or a schedule is wrong.
    PEBBLEC_ERROR_KIND_INPUT,
    // The input is beyond one of the named limits.
    PEBBLEC_ERROR_KIND_LIMIT,
    // A file cannot be read.
    PEBBLEC_ERROR_KIND_IO,
    // `pebblec_options_cancel` has ended the search.
    PEBBLEC_ERROR_KIND_CANCELLED,
    // The fault is pebblec's.
    PEBBLEC_ERROR_KIND_INTERNAL,
} pebblec_error_kind;

typedef enum pebblec_move_kind {
    // Copies its blocks into fast memory.
    PEBBLEC_MOVE_KIND_LOAD,
    // Starts its blocks in fast memory, at the tensor's initial value.
    PEBBLEC_MOVE_KIND_INIT,
    PEBBLEC_MOVE_KIND_COMPUTE,
    // Copies its blocks to slow memory.
    PEBBLEC_MOVE_KIND_STORE,
    // Frees its blocks.
    PEBBLEC_MOVE_KIND_REMOVE,
    // Stores its first block, and loads the second.
    PEBBLEC_MOVE_KIND_EXCHANGE,
    // Moves its blocks within fast memory, run after run, each as `memmove` does. Their `offset` is the address that they come from.
    PEBBLEC_MOVE_KIND_COPY,
    // Returns once the transfers with its tag are complete.
    PEBBLEC_MOVE_KIND_WAIT,
} pebblec_move_kind;

// What went wrong.
typedef struct pebblec_error pebblec_error;

// A kernel with what is bound to it, or a plain DAG. It is checked where it is used.
typedef struct pebblec_kernel pebblec_kernel;

// The machine, the search and the C. Where a function takes options, NULL stands for the defaults.
typedef struct pebblec_options pebblec_options;

// A complete game that the verifier has accepted. It outlives its kernel and its options.
typedef struct pebblec_schedule pebblec_schedule;

// One update of one element, such as "y[3]", or of a node, which goes by the name that it was given. A later release may add fields at the end.
typedef struct pebblec_term {
    const char *target;
    // Such as "+=".
    const char *update;
    const char *const *operands;
    size_t operand_count;
} pebblec_term;

// Returns whether to go on. The term lasts only for the call. It must not throw, nor `longjmp`.
typedef bool (*pebblec_term_visitor)(void *context, const struct pebblec_term *term);

// Repeats a block. The strides are in elements.
typedef struct pebblec_loop {
    uint64_t count;
    uint64_t address_stride;
    uint64_t offset_stride;
} pebblec_loop;

// A run of `words` elements, at `address` in fast memory and at `offset` in its tensor.
typedef struct pebblec_block {
    // A DAG's node goes by the name that it was given.
    const char *tensor;
    uint64_t address;
    uint64_t offset;
    uint64_t words;
    // The outermost first. Only a game on tiles has any.
    const struct pebblec_loop *loops;
    size_t loop_count;
} pebblec_block;

// The target of a COMPUTE, or one of its operands.
typedef struct pebblec_place {
    // As for a block. NULL for an operand that is absent.
    const char *tensor;
    // A const is not in fast memory. Its value or its offset is in the JSON.
    bool is_const;
    int64_t address;
    // The size of a DAG's node, and else 1.
    uint64_t words;
    // For each range of the move, what one step adds to the address.
    const int64_t *steps;
} pebblec_place;

// The values of an index in a task, from `start` and below `end`.
typedef struct pebblec_range {
    int64_t start;
    int64_t end;
} pebblec_range;

// One move. A later release may add fields at the end.
typedef struct pebblec_move {
    enum pebblec_move_kind kind;
    // From 0 to 31 for a WAIT, and for a transfer that may last until one. Else -1.
    int32_t tag;
    const struct pebblec_block *blocks;
    size_t block_count;
    // The target, and then the operands.
    const struct pebblec_place *places;
    size_t place_count;
    const struct pebblec_range *ranges;
    size_t range_count;
    // Of a COMPUTE, such as "+=". Else NULL.
    const char *update;
    // The operation of a DAG's node, or NULL.
    const char *op;
    // With partial computations, which operand of `op` this is, from 0. Else -1.
    int64_t argument;
    // The number of a kernel's statement, from 0. Else -1.
    int64_t statement;
    // The move as the JSON schedule has it, with its formula, its conditions and the number of its points.
    const char *json;
    // Of a COMPUTE in a kernel with `until`, its segment. Else 0.
    uint64_t segment;
    // Of the test of an `until`, the segment after its loop. Else 0. If the test's value is not zero, skip each COMPUTE
    // of a lower segment than this, but make all other moves.
    uint64_t exit;
} pebblec_move;

// Returns whether to go on. The move lasts only for the call. It must not throw, nor `longjmp`.
typedef bool (*pebblec_move_visitor)(void *context, const struct pebblec_move *move);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The version of the library, such as "0.1.0".
const char *pebblec_version(void);

// Frees text that a function has given through a `char **`.
void pebblec_text_free(char *text);

// Takes NULL too.
enum pebblec_error_kind pebblec_error_kind_of(const struct pebblec_error *error);

// The cause and the place, as the command prints them. It lasts as long as the error, and is empty for NULL.
const char *pebblec_error_text(const struct pebblec_error *error);

void pebblec_error_free(struct pebblec_error *error);

// Parses the text of a kernel. Messages call it `name`. A path in it is relative to the working folder.
struct pebblec_error *pebblec_kernel_parse(const char *name,
                                           const char *source,
                                           struct pebblec_kernel **kernel);

// Reads a kernel, a Graphviz DAG, a hyperDAG or a matrix, as the command does.
struct pebblec_error *pebblec_kernel_open(const char *path, struct pebblec_kernel **kernel);

// Sets a size.
struct pebblec_error *pebblec_kernel_define(struct pebblec_kernel *kernel, const char *name, uint64_t value);

// Gives a tensor its shape and its values, row-major. `type` is that of `values`: "f64", "f32", "i32", "i64", "u32" or "u64".
struct pebblec_error *pebblec_kernel_bind_dense(struct pebblec_kernel *kernel,
                                                const char *name,
                                                size_t rank,
                                                const uint64_t *shape,
                                                const char *type,
                                                const void *values);

// The same from entries in any order, each with `rank` coordinates from 0. Repeated entries add up. If `values` is NULL, all are one.
struct pebblec_error *pebblec_kernel_bind_sparse(struct pebblec_kernel *kernel,
                                                 const char *name,
                                                 size_t rank,
                                                 const uint64_t *shape,
                                                 size_t entries,
                                                 const uint32_t *coordinates,
                                                 const char *type,
                                                 const void *values);

// A DAG without nodes, which stands for a kernel.
struct pebblec_kernel *pebblec_dag_new(void);

// Adds a node of `words` elements, or changes the one of this name. `op` comes back with its moves; NULL makes it a sum.
// `role` is "in", "inout", "out" or "temp"; with NULL, the edges tell.
struct pebblec_error *pebblec_dag_add_node(struct pebblec_kernel *dag,
                                           const char *name,
                                           uint64_t words,
                                           const char *op,
                                           const char *role);

// Makes `from` the next operand of `to`. A node that is new has one word.
struct pebblec_error *pebblec_dag_add_edge(struct pebblec_kernel *dag, const char *from, const char *to);

// Visits the terms in source order, which numbers them from 0.
struct pebblec_error *pebblec_kernel_walk_terms(const struct pebblec_kernel *kernel,
                                                const struct pebblec_options *options,
                                                pebblec_term_visitor visitor,
                                                void *context);

// Writes the kernel as C. Each result may be NULL, if it is not wanted.
struct pebblec_error *pebblec_kernel_emit_c(const struct pebblec_kernel *kernel,
                                            const struct pebblec_options *options,
                                            char **source,
                                            char **header,
                                            char **warnings);

void pebblec_kernel_free(struct pebblec_kernel *kernel);

// The command's defaults.
struct pebblec_options *pebblec_options_new(void);

// Sets the option that the command calls `--KEY`, such as "memory", "tiles" or "style". A switch is "true" or "false".
struct pebblec_error *pebblec_options_set(struct pebblec_options *options,
                                          const char *key,
                                          const char *value);

// Ends the searches with these options, present and future, with an error. Any thread or a signal handler may call it.
void pebblec_options_cancel(const struct pebblec_options *options);

void pebblec_options_free(struct pebblec_options *options);

// Searches for a schedule.
struct pebblec_error *pebblec_schedule_find(const struct pebblec_kernel *kernel,
                                            const struct pebblec_options *options,
                                            struct pebblec_schedule **schedule);

// Verifies an order of the terms, which holds each number of `pebblec_kernel_walk_terms` once, and adds the transfers.
struct pebblec_error *pebblec_schedule_in_order(const struct pebblec_kernel *kernel,
                                                const struct pebblec_options *options,
                                                const size_t *order,
                                                size_t count,
                                                struct pebblec_schedule **schedule);

// Verifies a trace or a JSON schedule, on the machine that it names. Messages call it `name`.
struct pebblec_error *pebblec_schedule_read(const struct pebblec_kernel *kernel,
                                            const char *name,
                                            const char *source,
                                            struct pebblec_schedule **schedule);

// The lines that it loads and stores, or 0 for NULL.
uint64_t pebblec_schedule_cost(const struct pebblec_schedule *schedule);

// A cost that no schedule goes below, or 0 for NULL.
uint64_t pebblec_schedule_lower_bound(const struct pebblec_schedule *schedule);

// Writes it in a format: "trace", "json", "stats" or "dot" as the command's `--emit`, the page "html", the line "summary", or its "warnings".
struct pebblec_error *pebblec_schedule_write(const struct pebblec_schedule *schedule,
                                             const char *format,
                                             char **output);

// Visits the moves in order, and makes them as it goes.
struct pebblec_error *pebblec_schedule_walk(const struct pebblec_schedule *schedule,
                                            pebblec_move_visitor visitor,
                                            void *context);

void pebblec_schedule_free(struct pebblec_schedule *schedule);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* PEBBLEC_H */
