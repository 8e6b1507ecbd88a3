/* The twin of `at_delays` in trials.py. Include scores.h first.
 *
 * The delays lie in pairs about their middle, and the two of a pair share all their products.
 */
enum { DELAY_BLOCK = 2 * SINGLES };

typedef struct {
    const double *seconds;
    npy_intp count, bins, half;
    /* [cosine/sine, frequency] at the middle delay; and [block, frequency, cosine/sine,
     * DELAY_BLOCK] for the `half` of the delays that lie past it, counted from it. */
    double *middle;
    float *turns;
    /* Room for two spectra, for their products over half the delays, and for an index a delay. */
    float *spectra, *sums;
    int *indices;
} Delays;

VECTORISED static void fill_turns(Delays d, const double *hz) {
    const double first = d.seconds[0], last = d.seconds[d.count - 1];
    const double step = d.count > 1 ? (last - first) / (d.count - 1) : 0;
    const double past = d.count & 1 ? 0 : 0.5;
    for (npy_intp f = 0; f < d.bins; f++) {
        const Direction middle = direction_of(hz[f] * (first + last) / 2);
        d.middle[f] = middle.cos, d.middle[d.bins + f] = middle.sin;
        const Direction onward = direction_of(hz[f] * step * DELAY_BLOCK);
        double cosines[DELAY_BLOCK], sines[DELAY_BLOCK];
        for (int n = 0; n < DELAY_BLOCK; n++) {
            const Direction turn = direction_of(hz[f] * step * (past + n));
            cosines[n] = turn.cos, sines[n] = turn.sin;
        }
        for (npy_intp at = 0; at < d.half; at += DELAY_BLOCK) {
            float *restrict out = d.turns + 2 * (at * d.bins + f * DELAY_BLOCK);
#pragma omp simd
            for (int n = 0; n < DELAY_BLOCK; n++) {
                double cosine = cosines[n], sine = sines[n];
                out[n] = cosine, out[DELAY_BLOCK + n] = sine;
                cosines[n] = cosine * onward.cos - sine * onward.sin;
                sines[n] = cosine * onward.sin + sine * onward.cos;
            }
        }
    }
}

/* The next argument, as the delays for spectra with these frequencies. */
static inline Delays delays_argument(Call *call, const double *hz, npy_intp bins) {
    Delays d = {.count = UNKNOWN, .bins = bins};
    d.seconds = array_argument(call, NPY_DOUBLE, 1, &d.count);
    require(call, 0 < d.count && d.count < INT_MAX, "there are no delays, or too many");
    d.half = rounded_up((d.count + 1) / 2, DELAY_BLOCK);
    d.middle = ROOM(call, double, 2 * bins);
    d.turns = ROOM(call, float, 2 * bins * d.half);
    d.spectra = ROOM(call, float, 4 * bins);
    d.sums = ROOM(call, float, 4 * d.half);
    d.indices = ROOM(call, int, d.count);
    if (!call->failed) fill_turns(d, hz);
    return d;
}

/* Of two spectra [spectrum, real/imaginary, frequency], times that of a source. */
INLINE void at_delays(const Delays *d, const double *spectra, const double *source,
                      float *restrict first, float *restrict second) {
    const npy_intp bins = d->bins, half = d->half, count = d->count;
    const double *middle = d->middle;
    for (int w = 0; w < 2; w++) {
        const double *own = spectra + 2 * w * bins;
        float *restrict real = d->spectra + 2 * w * bins, *restrict imaginary = real + bins;
        for (npy_intp f = 0; f < bins; f++) {
            real[f] = source[f] * (own[f] * middle[f] - own[bins + f] * middle[bins + f]);
            imaginary[f] = source[f] * (own[f] * middle[bins + f] + own[bins + f] * middle[f]);
        }
    }
    const Singles *turns = (const Singles *)d->turns;
    for (npy_intp at = 0; at < half; at += DELAY_BLOCK) {
        /* [spectrum, cosine/sine, vector] */
        Singles sums[8] = {{0}};
        for (npy_intp f = 0; f < bins; f++, turns += 4) {
            const Singles some[4] = {turns[0], turns[1], turns[2], turns[3]};
#pragma GCC unroll 8
            for (int n = 0; n < 8; n++) sums[n] += d->spectra[n / 2 * bins + f] * some[n % 4];
        }
#pragma GCC unroll 8
        for (int n = 0; n < 8; n++) ((Singles *)(d->sums + n / 2 * half + at))[n % 2] = sums[n];
    }
    for (int w = 0; w < 2; w++) {
        const float *even = d->sums + 2 * w * half, *odd = even + half;
        float *out = w ? second : first;
        for (npy_intp n = 0; n < (count + 1) / 2; n++) out[count / 2 + n] = even[n] - odd[n];
        for (npy_intp n = 0; n < (count + 1) / 2; n++) out[(count - 1) / 2 - n] = even[n] + odd[n];
    }
}
