/* A channel's raw samples, which are read as they are if they are counts and else as doubles. */
#include "kernel.h"
#include "vector_math.h"

typedef struct {
    const void *values;
    npy_intp count;
    int are_counts;
} Samples;

static inline Samples samples_argument(Call *call) {
    Samples samples = {.count = UNKNOWN, .are_counts = next_is(call, NPY_INT32)};
    samples.values =
        array_argument(call, samples.are_counts ? NPY_INT32 : NPY_DOUBLE, 1, &samples.count);
    return samples;
}

INLINE double sample_at(Samples samples, npy_intp n) {
    return samples.are_counts ? ((const npy_int32 *)samples.values)[n]
                              : ((const double *)samples.values)[n];
}

/* Call a function's `_of_counts` or `_of_doubles` form, with the values and their number first. */
#define FOR_SAMPLES(name, samples, ...)                                                    \
    ((samples).are_counts ? name##_of_counts((samples).values, (samples).count, __VA_ARGS__) \
                          : name##_of_doubles((samples).values, (samples).count, __VA_ARGS__))
