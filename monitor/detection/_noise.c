/* The twin of noise.py. */
#include "kernel.h"
#include "vector_math.h"

/* The windows of powers [row, block], which are counted through all rows. */
typedef struct {
    const double *power;
    npy_intp length, width, hop, steps, count;
    double quantile;
} Windows;

/* So many windows are sorted side by side, with no branches to mispredict. */
enum { LANES = 16 };

/* Each value is passed along the `kept` least so far, and leaves the lesser one in each place. */
VECTORISED static void find_levels(Windows all, npy_intp first, double (*restrict least)[LANES],
                                   npy_intp kept, double *levels) {
    const double *window[LANES];
    double known[LANES] = {0}, values[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        npy_intp n = Py_MIN(first + lane, all.count - 1);
        window[lane] = all.power + n / all.steps * all.length + n % all.steps * all.hop;
        for (npy_intp rank = 0; rank < kept; rank++) least[rank][lane] = INFINITY;
    }
    for (npy_intp n = 0; n < all.width; n++) {
        for (int lane = 0; lane < LANES; lane++) {
            double value = window[lane][n];
            known[lane] += isnan(value) ? 0 : 1;
            values[lane] = isnan(value) ? INFINITY : value;
        }
        for (npy_intp rank = 0; rank < Py_MIN(kept, n + 1); rank++)
#pragma omp simd
            for (int lane = 0; lane < LANES; lane++) {
                double held = least[rank][lane], value = values[lane];
                least[rank][lane] = held < value ? held : value;
                values[lane] = held > value ? held : value;
            }
    }
    for (int lane = 0; lane < LANES && first + lane < all.count; lane++) {
        double level = least[(npy_intp)(known[lane] * all.quantile)][lane];
        levels[first + lane] = known[lane] >= 2 && level > 0 ? level : NAN;
    }
}

/* Raise each of some levels, `stride` apart, to a share of the greatest. One NaN spoils all. */
static void limit_ratio(double *levels, npy_intp count, npy_intp stride, double ratio) {
    double top = 0;
    for (npy_intp n = 0; n < count; n++)
        if (levels[n * stride] > top || isnan(levels[n * stride]))
            top = levels[n * stride];
    for (npy_intp n = 0; n < count; n++)
        if (!(levels[n * stride] > top / ratio)) levels[n * stride] = top / ratio;
}

KERNEL(running_levels) {
    npy_intp components = UNKNOWN, rows = UNKNOWN, length = UNKNOWN;
    const double *power = array_argument(call, NPY_DOUBLE, 3, &components, &rows, &length);
    npy_intp width = whole_argument(call), hop = whole_argument(call);
    double quantile = real_argument(call), ratio = real_argument(call);
    require(call, 0 < width && width <= length && hop > 0, "the windows do not fit the powers");
    require(call, 0 <= quantile && quantile < 1, "the quantile must be from 0 to under 1");
    if (call->failed) return finish(call, 1);
    npy_intp steps = (length - width) / hop + 1;
    npy_intp kept = (npy_intp)(width * quantile) + 1;
    double *least = ROOM(call, double, kept * LANES);
    double *levels = NEW_ARRAY(call, NPY_DOUBLE, components, rows, steps);
    if (call->failed) return finish(call, 1);
    Windows all = {power, length, width, hop, steps, components * rows * steps, quantile};
    for (npy_intp first = 0; first < all.count; first += LANES)
        find_levels(all, first, (double (*)[LANES])least, kept, levels);
    for (npy_intp n = 0; n < rows * steps; n++)
        limit_ratio(levels + n, components, rows * steps, ratio);
    return finish(call, 1);
}

MODULE(_noise, EXPORT(running_levels))
