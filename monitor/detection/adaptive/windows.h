/* What the kernels that read sub-band signals share. Complex numbers are pairs of floats. */
#include "kernel.h"
#include "vector_math.h"

enum { COMPONENTS = 3 };

/* The samples of a signal that make up the first of some windows. */
typedef struct {
    const npy_int64 *at;
    npy_intp count, first, last;
} Samples;

static inline Samples samples_argument(Call *call) {
    Samples samples = {.count = UNKNOWN, .first = NPY_MAX_INTP};
    samples.at = array_argument(call, NPY_INT64, 1, &samples.count);
    for (npy_intp k = 0; !call->failed && k < samples.count; k++) {
        samples.first = Py_MIN(samples.first, samples.at[k]);
        samples.last = Py_MAX(samples.last, samples.at[k]);
    }
    return samples;
}

/* Require that so many windows, each a hop after the one before, lie in a signal. */
INLINE void require_inside(Call *call, Samples samples, npy_intp count, npy_intp hop,
                           npy_intp length) {
    require(call,
            samples.count > 0 && samples.first >= 0 && samples.last < length && hop > 0 &&
                count > 0 && count - 1 <= (length - 1 - samples.last) / hop,
            "a window lies outside the signal");
}
