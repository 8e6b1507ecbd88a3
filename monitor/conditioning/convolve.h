#include "vector_math.h"

/* out[n] = the sum of taps[k] values[n + tap_count - 1 - k], for `count` values of n. */
INLINE void convolve_valid(const double *values, const double *taps, npy_intp tap_count,
                           double *out, npy_intp count) {
    /* So many vectors of sums stay in registers while the taps go by. */
    enum { VECTORS = 8 };
    const double *newest = values + tap_count - 1;
    npy_intp n = 0;
    for (; n + VECTORS * DOUBLES <= count; n += VECTORS * DOUBLES) {
        Doubles sums[VECTORS];
#pragma GCC unroll 8
        for (int v = 0; v < VECTORS; v++) sums[v] = taps[0] * ((const Doubles *)(newest + n))[v];
        for (npy_intp k = 1; k < tap_count; k++)
#pragma GCC unroll 8
            for (int v = 0; v < VECTORS; v++)
                sums[v] += taps[k] * ((const Doubles *)(newest + n - k))[v];
#pragma GCC unroll 8
        for (int v = 0; v < VECTORS; v++) ((Doubles *)(out + n))[v] = sums[v];
    }
    for (; n < count; n++) {
        double sum = taps[0] * newest[n];
        for (npy_intp k = 1; k < tap_count; k++) sum += taps[k] * newest[n - k];
        out[n] = sum;
    }
}
