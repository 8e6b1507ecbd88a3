/* The twins of hearing.py. */
#include "windows.h"

/* sub_bands */

/* So many steps of the record are laid out at once and stay in the cache, and so many vectors of
 * them are summed in the processor's registers. */
enum { STEPS = 240, VECTORS = 3, SUMS = VECTORS * SINGLES };

typedef struct {
    /* [band, real/imaginary, second] */
    const float *taps;
    npy_intp bands, tap_count, step, count;
    /* Some of the record, and the same as [second of the step, step] with rows of `width`. */
    float *stretch, *phases;
    npy_intp width;
} Filters;

INLINE void lay_out(const Filters *f, const double *row, const double *first_row, npy_intp count) {
    float *restrict stretch = f->stretch;
    for (npy_intp n = 0; n < count; n++) {
        double value = row[n];
        stretch[n] = isnan(first_row[n]) ? 0 : value;
    }
    for (npy_intp phase = 0; phase < f->step; phase++) {
        float *restrict out = f->phases + phase * f->width;
#pragma GCC unroll 4
        for (npy_intp n = phase; n < count; n += f->step) *out++ = stretch[n];
    }
}

/* The products of two bands, which may be the same, for `count` steps from `first` on. */
INLINE void apply_taps(const Filters *f, const npy_intp bands[2], npy_intp first, int count,
                       float *restrict signal) {
    const float *taps[4];
    for (int k = 0; k < 4; k++) taps[k] = f->taps + (2 * bands[k / 2] + k % 2) * f->tap_count;
    Singles sums[4][VECTORS] = {{{0}}};
    for (npy_intp phase = 0; phase < f->step; phase++) {
        const float *values = f->phases + phase * f->width + first;
        for (npy_intp n = phase; n < f->tap_count; n += f->step, values++)
#pragma GCC unroll 12
            for (int k = 0; k < 4 * VECTORS; k++)
                sums[k / VECTORS][k % VECTORS] +=
                    taps[k / VECTORS][n] * ((const Singles *)values)[k % VECTORS];
    }
    float parts[4][SUMS];
#pragma GCC unroll 12
    for (int k = 0; k < 4 * VECTORS; k++) ((Singles *)parts)[k] = sums[k / VECTORS][k % VECTORS];
    for (int k = 0; k < 2; k++) {
        float *out = signal + 2 * (bands[k] * f->count + first);
        for (int n = 0; n < count; n++)
            out[2 * n] = parts[2 * k][n], out[2 * n + 1] = parts[2 * k + 1][n];
    }
}

/* Up to STEPS of one row. What follows it is fetched from memory meanwhile. */
VECTORISED static void filter_row(Filters f, const double *row, const double *first_row,
                                  npy_intp steps, float *signal) {
    lay_out(&f, row, first_row, (steps - 1) * f.step + f.tap_count);
    for (npy_intp n = 0; n < steps; n += SUMS) {
        for (npy_intp t = n * f.step; t < (n + SUMS) * f.step; t += 8)
            __builtin_prefetch(row + STEPS * f.step + t, 0, 2);
        for (npy_intp band = 0; band < f.bands; band += 2)
            apply_taps(&f, (npy_intp[]){band, Py_MIN(band + 1, f.bands - 1)}, n,
                       Py_MIN(steps - n, SUMS), signal);
    }
    for (npy_intp n = 0; n < steps; n++)
        if (isnan(first_row[n * f.step + f.tap_count / 2]))
            for (npy_intp band = 0; band < f.bands; band++) signal[2 * (band * f.count + n)] = NAN;
}

KERNEL(sub_bands) {
    Filters f = {.bands = UNKNOWN, .tap_count = UNKNOWN};
    Rows record = rows_argument(call, UNKNOWN);
    f.taps = array_argument(call, NPY_FLOAT, 3, &f.bands, FIXED(2), &f.tap_count);
    f.step = whole_argument(call);
    require(call, 0 < f.step && f.step <= f.tap_count && f.tap_count <= record.length,
            "the taps must be no shorter than a step, and no longer than the record");
    if (call->failed) return finish(call, 1);
    f.count = (record.length - f.tap_count) / f.step + 1;
    f.width = rounded_up(Py_MIN(f.count, STEPS), SUMS) + f.tap_count / f.step + 1;
    f.stretch = ROOM(call, float, f.step * f.width);
    f.phases = ROOM(call, float, f.step * f.width);
    float *signal = NEW_ARRAY(call, NPY_CFLOAT, record.count, f.bands, f.count);
    if (call->failed) return finish(call, 1);
    memset(f.phases, 0, f.step * f.width * sizeof *f.phases);
    for (npy_intp first = 0; first < f.count; first += STEPS)
        for (npy_intp row = 0; row < record.count; row++) {
            const double *first_row = record.values + first * f.step;
            filter_row(f, first_row + row * record.apart, first_row, Py_MIN(f.count - first, STEPS),
                       signal + 2 * (row * f.bands * f.count + first));
        }
    return finish(call, 1);
}

/* mean_powers */

/* `power` has room for the samples from the first window's first to the last window's last. */
INLINE void average(const float *signal, Samples taken, npy_intp hop, npy_intp count,
                    float *restrict power, float *restrict means) {
    signal += 2 * taken.first;
    for (npy_intp n = 0; n <= taken.last - taken.first + (count - 1) * hop; n++)
        power[n] = signal[2 * n] * signal[2 * n] + signal[2 * n + 1] * signal[2 * n + 1];
    const float share = 1.0f / taken.count;
    npy_intp n = 0;
    for (; hop == 1 && n + SUMS <= count; n += SUMS) {
        Singles sums[VECTORS] = {{0}};
        for (npy_intp k = 0; k < taken.count; k++)
            for (int v = 0; v < VECTORS; v++)
                sums[v] += ((const Singles *)(power + taken.at[k] - taken.first + n))[v];
        for (int v = 0; v < VECTORS; v++) ((Singles *)(means + n))[v] = sums[v] * share;
    }
    for (; n < count; n++) {
        float sum = 0;
        for (npy_intp k = 0; k < taken.count; k++)
            sum += power[taken.at[k] - taken.first + n * hop];
        means[n] = sum * share;
    }
}

VECTORISED static void average_row(const float *signal, Samples taken, npy_intp hop, npy_intp count,
                                   float *power, float *means) {
    for (npy_intp n = 0; n < count; n += STEPS)
        average(signal + 2 * n * hop, taken, hop, Py_MIN(count - n, STEPS), power, means + n);
}

KERNEL(mean_powers) {
    npy_intp components = UNKNOWN, bands = UNKNOWN, length = UNKNOWN;
    const float *signal = array_argument(call, NPY_CFLOAT, 3, &components, &bands, &length);
    Samples taken = samples_argument(call);
    npy_intp hop = whole_argument(call), count = whole_argument(call);
    require_inside(call, taken, count, hop, length);
    float *power = ROOM(call, float, length);
    float *means = NEW_ARRAY(call, NPY_FLOAT, components, bands, count);
    for (npy_intp row = 0; row < components * bands && !call->failed; row++)
        average_row(signal + 2 * row * length, taken, hop, count, power, means + row * count);
    return finish(call, 1);
}

/* weigh_windows */

typedef struct {
    double by_component, prelude_share, unknown_ratio;
} Weighting;

typedef struct {
    const float *signal;
    const double *quiet;
    Samples taken, prelude;
    npy_intp bands, length, count, levels, each, passed;
    Weighting weighting;
    float *room, *weights, *power;
} Weighing;

/* Raise each of the levels of some windows to the quiet one, if that is known. */
INLINE void raise_to_quiet(const Weighing *w, const double *quiet, npy_intp first, npy_intp count,
                           float *level) {
    for (npy_intp n = 0; n < count;) {
        npy_intp step = (w->passed + first + n) / w->each;
        npy_intp stop = Py_MIN((step + 1) * w->each - w->passed - first, count);
        const float least = quiet[step];
        for (; n < stop; n++) level[n] = isnan(level[n]) | (level[n] < least) ? least : level[n];
    }
}

/* Fill one band's weights for up to STEPS windows, and add to their powers. */
VECTORISED static void weigh_band(const Weighing *w, npy_intp band, npy_intp first, int count) {
    float window[COMPONENTS][STEPS], level[COMPONENTS][STEPS], guess[STEPS];
    const float share = w->weighting.prelude_share, ratio = w->weighting.unknown_ratio;
    for (int c = 0; c < COMPONENTS; c++) {
        npy_intp row = c * w->bands + band;
        const float *signal = w->signal + 2 * (row * w->length + first);
        average(signal, w->taken, 1, count, w->room, window[c]);
        average(signal, w->prelude, 1, count, w->room, level[c]);
        for (int n = 0; n < count; n++) level[c][n] *= share;
        raise_to_quiet(w, w->quiet + row * w->levels, first, count, level[c]);
    }
    if (!w->weighting.by_component)
        for (int n = 0; n < count; n++)
            level[0][n] = level[1][n] = level[2][n] = (level[0][n] + level[1][n] + level[2][n]) / 3;
    for (int n = 0; n < count; n++)
        guess[n] = (window[0][n] + window[1][n] + window[2][n]) / (3 * ratio);
    const float each_row = 1.0f / (COMPONENTS * w->bands);
    for (int c = 0; c < COMPONENTS; c++) {
        float *restrict weights = w->weights + (c * w->bands + band) * w->count + first;
        float *restrict power = w->power + first;
        for (int n = 0; n < count; n++) {
            float own = isnan(level[c][n]) ? guess[n] : level[c][n];
            weights[n] = own > 0 ? 1 / own : 0;
            power[n] += weights[n] * window[c][n] * each_row;
        }
    }
}

KERNEL(weigh_windows) {
    Weighing w = {.bands = UNKNOWN, .length = UNKNOWN, .levels = UNKNOWN};
    w.signal = array_argument(call, NPY_CFLOAT, 3, FIXED(COMPONENTS), &w.bands, &w.length);
    w.taken = samples_argument(call);
    w.prelude = samples_argument(call);
    w.count = whole_argument(call);
    w.quiet = array_argument(call, NPY_DOUBLE, 3, FIXED(COMPONENTS), &w.bands, &w.levels);
    w.each = whole_argument(call);
    w.passed = whole_argument(call);
    w.weighting = CONSTANTS(call, Weighting);
    require_inside(call, w.taken, w.count, 1, w.length);
    require_inside(call, w.prelude, w.count, 1, w.length);
    require(call, 0 <= w.passed && w.passed < w.each && w.each < INT_MAX &&
                      (w.passed + w.count - 1) / w.each < w.levels, "a window has no quiet level");
    w.room = ROOM(call, float, w.length);
    w.weights = NEW_ARRAY(call, NPY_FLOAT, COMPONENTS, w.bands, w.count);
    w.power = NEW_ARRAY(call, NPY_FLOAT, w.count);
    if (call->failed) return finish(call, 2);
    memset(w.power, 0, w.count * sizeof *w.power);
    for (npy_intp first = 0; first < w.count; first += STEPS)
        for (npy_intp band = 0; band < w.bands; band++)
            weigh_band(&w, band, first, Py_MIN(w.count - first, STEPS));
    return finish(call, 2);
}

MODULE(_hearing, EXPORT(sub_bands), EXPORT(mean_powers), EXPORT(weigh_windows))
