/* The twins of whitening.py. Records have three components. */
#include "scores.h"

/* Only a few frequencies are wanted, and Goertzel's recurrence gives those faster than a whole
 * transform would. It runs for all components at so many frequencies at once. */
enum { LANES = 2 * DOUBLES };

typedef struct {
    double cos[LANES], sin[LANES];
} Frequencies;

/* The sums of the values times e^(-i w t), for t counted back from just past the last value. */
typedef struct {
    double real[3][LANES], imaginary[3][LANES];
} Sums;

/* From `first` on, `apart` from each other, in turns for each sample. */
INLINE Frequencies even_frequencies(npy_intp first, double apart) {
    Frequencies all;
    for (int lane = 0; lane < LANES; lane++) {
        const Direction one = direction_of((first + (double)lane) * apart);
        all.cos[lane] = one.cos, all.sin[lane] = one.sin;
    }
    return all;
}

/* The values of each component are `step` apart, and follow those of the one before. */
INLINE Sums transform(const double *values, npy_intp count, npy_intp step, const Frequencies *at) {
    const Doubles *cosines = (const Doubles *)at->cos, *sines = (const Doubles *)at->sin;
    Doubles last[6], before[6], twice[2] = {2 * cosines[0], 2 * cosines[1]};
    const npy_intp odd = count & 1, row = count * step;
#pragma GCC unroll 6
    for (int n = 0; n < 6; n++) {
        before[n] = (Doubles){0};
        last[n] = before[n] + (odd ? values[n / 2 * row] : 0);
    }
    for (const double *now = values + odd * step; now < values + row; now += 2 * step)
#pragma GCC unroll 6
        for (int n = 0; n < 6; n++) {
            before[n] = (now[n / 2 * row] - before[n]) + twice[n % 2] * last[n];
            last[n] = (now[n / 2 * row + step] - last[n]) + twice[n % 2] * before[n];
        }
    Sums sums;
#pragma GCC unroll 6
    for (int n = 0; n < 6; n++) {
        ((Doubles *)sums.real)[n] = cosines[n % 2] * last[n] - before[n];
        ((Doubles *)sums.imaginary)[n] = sines[n % 2] * last[n];
    }
    return sums;
}

/* _powers */

typedef struct {
    const double *taper, *hz;
    npy_intp length, knots, count;
} Frames;

VECTORISED static void frame_powers(Rows velocity, Frames frames, double *restrict frame,
                                    double *restrict powers) {
    for (npy_intp first = 0; first < frames.knots; first += LANES) {
        Frequencies at;
        for (int lane = 0; lane < LANES; lane++) {
            const Direction one = direction_of(frames.hz[Py_MIN(first + lane, frames.knots - 1)]);
            at.cos[lane] = one.cos, at.sin[lane] = one.sin;
        }
        for (npy_intp n = 0; n < frames.count; n++) {
            for (int c = 0; c < 3; c++) {
                const double *own = velocity.values + c * velocity.apart + n * (frames.length / 2);
                for (npy_intp t = 0; t < frames.length; t++)
                    frame[c * frames.length + t] = (own[t + 1] - own[t]) * frames.taper[t];
            }
            const Sums sums = transform(frame, frames.length, 1, &at);
            for (int c = 0; c < 3; c++)
                for (npy_intp k = 0; k < Py_MIN(frames.knots - first, LANES); k++)
                    powers[(c * frames.knots + first + k) * frames.count + n] =
                        square(sums.real[c][k]) + square(sums.imaginary[c][k]);
        }
    }
}

KERNEL(_powers) {
    Rows velocity = rows_argument(call, 3);
    Frames frames = {.length = UNKNOWN, .knots = UNKNOWN};
    frames.taper = array_argument(call, NPY_DOUBLE, 1, &frames.length);
    frames.hz = array_argument(call, NPY_DOUBLE, 1, &frames.knots);
    require(call, 2 <= frames.length && frames.length < velocity.length,
            "no frame fits the record");
    if (call->failed) return finish(call, 1);
    frames.count = (velocity.length - 1 - frames.length) / (frames.length / 2) + 1;
    double *frame = ROOM(call, double, 3 * frames.length);
    double *powers = NEW_ARRAY(call, NPY_DOUBLE, 3, frames.knots, frames.count);
    if (!call->failed) frame_powers(velocity, frames, frame, powers);
    return finish(call, 1);
}

/* _expected_power */

typedef struct {
    double quiet_bias, unknown_ratio, prelude_share, remains, own_share, by_component;
} Weighting;

static double mean_heard(const double *frames, npy_intp count) {
    double sum = 0;
    for (npy_intp n = 0; n < count; n++) sum += frames[n] > 0 ? frames[n] : 0;
    return sum / count;
}

static double loudest(const double *frames, npy_intp count, npy_intp span) {
    double most = 0;
    for (npy_intp n = 0; n + span <= count; n++) most = larger(most, mean_heard(frames + n, span));
    return most;
}

static double component_mean(const double *values, npy_intp knots, npy_intp k) {
    return (values[k] + values[knots + k] + values[2 * knots + k]) / 3;
}

/* Each is [component, knot]. */
typedef struct {
    double *quiet, *prelude, *signal, *removed;
} Levels;

static double smoothed(const double *level, const double *quiet, const double *smooth,
                       npy_intp knots, npy_intp k) {
    double sum = 0;
    for (npy_intp j = 0; j < knots; j++) sum += level[j] / quiet[j] * smooth[j * knots + k];
    return sum * quiet[k];
}

static void expect_at_knot(Levels levels, const double *smooth, double misfit, Weighting weighting,
                           npy_intp knots, npy_intp k, double *power) {
    double background[3], signal[3], removed[3], excess[3];
    for (int c = 0; c < 3; c++) {
        const double *quiet = levels.quiet + c * knots;
        double prelude = smoothed(levels.prelude + c * knots, quiet, smooth, knots, k);
        background[c] = larger(prelude, quiet[k]);
        signal[c] = smoothed(levels.signal + c * knots, quiet, smooth, knots, k);
        removed[c] = smoothed(levels.removed + c * knots, quiet, smooth, knots, k);
    }
    if (!weighting.by_component)
        background[0] = background[1] = background[2] = component_mean(background, 1, 0);
    for (int c = 0; c < 3; c++)
        excess[c] = larger(signal[c] - background[c], 0) + removed[c] * weighting.remains;
    double shared = (1 - weighting.own_share) * component_mean(excess, 1, 0);
    for (int c = 0; c < 3; c++)
        power[c * knots + k] = background[c] + misfit * (weighting.own_share * excess[c] + shared);
}

KERNEL(_expected_power) {
    npy_intp knots = UNKNOWN, frames = UNKNOWN, taken = UNKNOWN;
    const double *quiet = array_argument(call, NPY_DOUBLE, 2, FIXED(3), &knots);
    const double *own = array_argument(call, NPY_DOUBLE, 3, FIXED(3), &knots, &frames);
    const double *taken_out = array_argument(call, NPY_DOUBLE, 3, FIXED(3), &knots, &taken);
    npy_intp before = whole_argument(call), span = whole_argument(call);
    const double *smooth = array_argument(call, NPY_DOUBLE, 2, &knots, &knots);
    const double *misfit = array_argument(call, NPY_DOUBLE, 1, &knots);
    const Weighting weighting = CONSTANTS(call, Weighting);
    require(call, before > 0 && span > 0 && span <= frames - before, "too few frames");
    double *room = NEW_ARRAY(call, NPY_DOUBLE, 4, 3, knots);
    double *power = NEW_ARRAY(call, NPY_DOUBLE, 3, knots);
    if (call->failed) return finish(call, 1);
    Levels levels = {room, room + 3 * knots, room + 6 * knots, room + 9 * knots};
    for (npy_intp n = 0; n < 3 * knots; n++) {
        levels.prelude[n] = weighting.prelude_share * mean_heard(own + n * frames, before - 1);
        levels.signal[n] = loudest(own + n * frames + before, frames - before, span);
        levels.removed[n] = loudest(taken_out + n * taken, taken, span);
    }
    for (npy_intp n = 0; n < 3 * knots; n++) {
        double guess = component_mean(levels.signal, knots, n % knots) / weighting.unknown_ratio;
        levels.quiet[n] = (isnan(quiet[n]) ? guess : quiet[n] / weighting.quiet_bias) + 1e-80;
    }
    for (npy_intp k = 0; k < knots; k++)
        expect_at_knot(levels, smooth, misfit[k], weighting, knots, k, power);
    return finish(call, 1);
}

/* _tapered */

/* Return whether the first component has a gap. */
VECTORISED static int taper(Rows velocity, const double *edges, double *restrict record) {
    npy_intp size = velocity.length - 1, missing = 0;
    for (int c = 0; c < 3; c++) {
        const double *own = velocity.values + c * velocity.apart;
        for (npy_intp t = 0; t < size; t++) record[c * size + t] = (own[t + 1] - own[t]) * edges[t];
    }
    for (npy_intp t = 0; t < size; t++) missing += record[t] != record[t];
    return missing > 0;
}

KERNEL(_tapered) {
    Rows velocity = rows_argument(call, 3);
    npy_intp size = velocity.length - 1;
    require(call, size > 0, "the record is empty");
    const double *edges = array_argument(call, NPY_DOUBLE, 1, &size);
    npy_intp needed = whole_argument(call);
    require(call, 0 < needed && needed <= size, "the window does not fit");
    double *record = NEW_ARRAY(call, NPY_DOUBLE, 3, size);
    npy_bool *whole = NEW_ARRAY(call, NPY_BOOL, size);
    if (call->failed) return finish(call, 2);
    memset(whole, 0, size);
    memset(whole, 1, size - needed + 1);
    if (taper(velocity, edges, record))
        for (npy_intp t = size - 1, run = 0; t >= 0; t--) {
            run = isnan(record[t]) ? 0 : run + 1;
            if (!run) record[t] = record[size + t] = record[2 * size + t] = 0;
            whole[t] = run >= needed;
        }
    return finish(call, 2);
}

/* _weighted_spectrum */

VECTORISED static void find_weights(const double *power, const double *between, npy_intp knots,
                                    npy_intp bins, double scale, double *restrict weights) {
    for (npy_intp f = 0; f < bins; f++) weights[f] = 0;
    for (npy_intp k = 0; k < knots; k++) {
        double level = vector_log(power[k]);
        for (npy_intp f = 0; f < bins; f++) weights[f] += level * between[k * bins + f];
    }
    for (npy_intp f = 0; f < bins; f++) weights[f] = scale * vector_exp(-weights[f] / 2);
}

VECTORISED static void fill_spectrum(const double *record, npy_intp size, npy_intp first_bin,
                                     npy_intp bins, const double *weights, double *spectrum) {
    for (npy_intp first = 0; first < bins; first += LANES) {
        const Frequencies at = even_frequencies(first_bin + first, 1.0 / size);
        const Sums sums = transform(record, size, 1, &at);
        for (int c = 0; c < 3; c++)
            for (npy_intp k = 0; k < Py_MIN(bins - first, LANES); k++) {
                npy_intp n = c * bins + first + k;
                spectrum[2 * n] = weights[n] * sums.real[c][k];
                spectrum[2 * n + 1] = weights[n] * sums.imaginary[c][k];
            }
    }
}

KERNEL(_weighted_spectrum) {
    npy_intp size = UNKNOWN, knots = UNKNOWN, bins = UNKNOWN;
    const double *record = array_argument(call, NPY_DOUBLE, 2, FIXED(3), &size);
    npy_intp first_bin = whole_argument(call);
    const double *power = array_argument(call, NPY_DOUBLE, 2, FIXED(3), &knots);
    const double *between = array_argument(call, NPY_DOUBLE, 2, &knots, &bins);
    double *spectrum = NEW_ARRAY(call, NPY_CDOUBLE, 3, bins);
    double *weights = NEW_ARRAY(call, NPY_DOUBLE, 3, bins);
    if (call->failed) return finish(call, 2);
    for (int c = 0; c < 3; c++)
        find_weights(power + c * knots, between, knots, bins, sqrt(2.0 / size), weights + c * bins);
    fill_spectrum(record, size, first_bin, bins, weights, spectrum);
    return finish(call, 2);
}

/* _window_energy */

/* The power at each of `count` samples of the envelope. Each sum gives its mirror's too. */
VECTORISED static void envelope_power(const double *spectrum, npy_intp bins, npy_intp count,
                                      double *power) {
    for (npy_intp first = 0; first <= count / 2; first += LANES) {
        const Frequencies at = even_frequencies(first, 1.0 / count);
        const Sums x = transform(spectrum, bins, 2, &at), y = transform(spectrum + 1, bins, 2, &at);
        double ahead[LANES] = {0}, mirrored[LANES] = {0};
        for (int c = 0; c < 3; c++)
            for (int k = 0; k < LANES; k++) {
                ahead[k] += square(x.real[c][k] + y.imaginary[c][k]) +
                            square(y.real[c][k] - x.imaginary[c][k]);
                mirrored[k] += square(x.real[c][k] - y.imaginary[c][k]) +
                               square(y.real[c][k] + x.imaginary[c][k]);
            }
        for (npy_intp n = first; n < first + LANES && n <= count / 2; n++) {
            power[n ? count - n : 0] = mirrored[n - first] / count;
            power[n] = ahead[n - first] / count;
        }
    }
}

/* `so_far` has the sums of the power before each sample, and one more. */
VECTORISED static void sum_windows(const double *so_far, int count, int size, int window_s,
                                   double *restrict total, double *restrict energy) {
    const double per_second = (double)count / size;
    for (int t = 0; t < size + window_s; t++) {
        double position = t * per_second + 0.5;
        int n = Py_MIN((int)position, count - 1);
        total[t] = so_far[n] + smaller(position - n, 1) * (so_far[n + 1] - so_far[n]);
    }
    for (int t = 0; t < size; t++) energy[t] = larger(total[t + window_s] - total[t], 1e-9);
}

KERNEL(_window_energy) {
    npy_intp bins = UNKNOWN;
    const double *spectrum = array_argument(call, NPY_CDOUBLE, 2, FIXED(3), &bins);
    npy_intp count = whole_argument(call), size = whole_argument(call);
    npy_intp window_s = whole_argument(call);
    require(call, 0 < bins && bins <= count && count <= size, "the envelope does not fit");
    require(call, 0 < window_s && window_s <= size && size < INT_MAX / 2,
            "the window does not fit");
    double *so_far = ROOM(call, double, count + 1), *total = ROOM(call, double, size + window_s);
    double *energy = NEW_ARRAY(call, NPY_DOUBLE, size);
    if (call->failed) return finish(call, 1);
    so_far[0] = 0;
    envelope_power(spectrum, bins, count, so_far + 1);
    for (npy_intp n = 0; n < count; n++) so_far[n + 1] += so_far[n];
    sum_windows(so_far, count, size, window_s, total, energy);
    return finish(call, 1);
}

MODULE(_whitening, EXPORT(_powers), EXPORT(_expected_power), EXPORT(_tapered),
       EXPORT(_weighted_spectrum), EXPORT(_window_energy))
