/* The twins of station.py. */
#include "kernel.h"

/* A NaN at any sensor reaches every sum, even where it is multiplied by zero. */
VECTORISED static void mix(const double *restrict matrix, const double *first, const double *second,
                           const double *third, Rows zne) {
    double *out = (double *)zne.values;
#pragma GCC ivdep
    for (npy_intp n = 0; n < zne.length; n++) {
        const double a = first[n], b = second[n], c = third[n];
        for (int row = 0; row < 3; row++)
            out[row * zne.apart + n] =
                matrix[3 * row] * a + matrix[3 * row + 1] * b + matrix[3 * row + 2] * c;
    }
}

KERNEL(turn) {
    npy_intp count = UNKNOWN;
    const double *matrix = array_argument(call, NPY_DOUBLE, 2, FIXED(3), FIXED(3));
    const double *first = array_argument(call, NPY_DOUBLE, 1, &count);
    const double *second = array_argument(call, NPY_DOUBLE, 1, &count);
    const double *third = array_argument(call, NPY_DOUBLE, 1, &count);
    Rows zne = rows_to_fill(call, 3);
    match_length(call, &count, zne.length);
    if (!call->failed) mix(matrix, first, second, third, zne);
    return finish(call, 1);
}

VECTORISED static npy_intp count_nan(const double *values, npy_intp length) {
    npy_intp count = 0;
#pragma GCC unroll 4
    for (npy_intp n = 0; n < length; n++) count += values[n] != values[n];
    return count;
}

KERNEL(_count_nan) {
    npy_intp length = UNKNOWN;
    const double *values = array_argument(call, NPY_DOUBLE, 1, &length);
    npy_int64 *count = new_array(call, NPY_INT64, 0, NULL);
    if (!call->failed) *count = count_nan(values, length);
    return finish(call, 1);
}

MODULE(_station, EXPORT(turn), EXPORT(_count_nan))
