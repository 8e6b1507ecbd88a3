/* The twins of rival_scores.py. Complex numbers are pairs of floats, unless they are `Complex`. */
#include "scores.h"

/* _unit_mixtures */

enum { MOST_SOURCES = 4, MOST_SWEEPS = 12 };

typedef struct {
    double real, imaginary;
} Complex;

typedef Complex Matrix[MOST_SOURCES][MOST_SOURCES];

/* Turn two values into c x - conj(s) y and s x + c y. */
INLINE void rotate(Complex *x, Complex *y, double c, Complex s) {
    Complex a = *x, b = *y;
    *x = (Complex){c * a.real - s.real * b.real - s.imaginary * b.imaginary,
                   c * a.imaginary - s.real * b.imaginary + s.imaginary * b.real};
    *y = (Complex){c * b.real + s.real * a.real - s.imaginary * a.imaginary,
                   c * b.imaginary + s.real * a.imaginary + s.imaginary * a.real};
}

/* Jacobi's method. The diagonal of a Hermitian `matrix` becomes its eigenvalues, and the columns
 * of `vectors`, which begin as the identity, its eigenvectors. */
INLINE void diagonalise(Matrix matrix, Matrix vectors, int count) {
    for (int sweep = 0, turned = 1; turned && sweep < MOST_SWEEPS; sweep++) {
        turned = 0;
        for (int p = 0; p < count; p++)
            for (int q = p + 1; q < count; q++) {
                Complex off = matrix[p][q];
                double power = square(off.real) + square(off.imaginary);
                if (!(power > 1e-14 * fabs(matrix[p][p].real * matrix[q][q].real))) continue;
                double half = (matrix[q][q].real - matrix[p][p].real) / 2;
                double over = 1 / (half + copysign(sqrt(square(half) + power), half));
                double c = 1 / sqrt(1 + power * square(over));
                Complex s = {c * over * off.real, c * over * off.imaginary};
                for (int n = 0; n < count; n++) {
                    rotate(&matrix[n][p], &matrix[n][q], c, s);
                    rotate(&vectors[n][p], &vectors[n][q], c, s);
                }
                for (int n = 0; n < count; n++)
                    rotate(&matrix[p][n], &matrix[q][n], c, (Complex){s.real, -s.imaginary});
                turned = 1;
            }
    }
}

/* `room` takes the weighted waves, as [source, real/imaginary, sample]. */
VECTORISED static void mix_one_distance(const float *waves, const float *weights, int sources,
                                        npy_intp length, int rank, float *restrict room,
                                        float *restrict mixtures, double *energies) {
    Matrix products, vectors = {{{0}}};
    for (int i = 0; i < sources; i++) {
        float *a = room + 2 * i * length;
        for (npy_intp n = 0; n < length; n++) {
            a[n] = waves[2 * (i * length + n)] * weights[n];
            a[length + n] = waves[2 * (i * length + n) + 1] * weights[n];
        }
        for (int j = 0; j <= i; j++) {
            const float *b = room + 2 * j * length;
            float real = 0, imaginary = 0;
#pragma omp simd reduction(+ : real, imaginary)
            for (npy_intp n = 0; n < length; n++) {
                real += a[n] * b[n] + a[length + n] * b[length + n];
                imaginary += a[length + n] * b[n] - a[n] * b[length + n];
            }
            products[j][i] = (Complex){real, -imaginary};
            products[i][j] = (Complex){real, i == j ? 0 : imaginary};
        }
        vectors[i][i].real = 1;
    }
    diagonalise(products, vectors, sources);
    for (int k = rank - 1; k >= 0; k--) {
        int top = 0;
        for (int i = 1; i < sources; i++)
            if (products[i][i].real > products[top][top].real) top = i;
        energies[k] = larger(products[top][top].real, 1e-60);
        products[top][top].real = -INFINITY;
        float *out = mixtures + 2 * k * length, scale = 1 / sqrt(energies[k]);
        memset(out, 0, 2 * length * sizeof *out);
        for (int i = 0; i < sources; i++) {
            const float *a = room + 2 * i * length;
            float x = scale * vectors[i][top].real, y = scale * vectors[i][top].imaginary;
            for (npy_intp n = 0; n < length; n++) {
                out[2 * n] += x * a[n] + y * a[length + n];
                out[2 * n + 1] += x * a[length + n] - y * a[n];
            }
        }
    }
}

KERNEL(_unit_mixtures) {
    npy_intp rows = UNKNOWN, sources = UNKNOWN, components = UNKNOWN, bins = UNKNOWN;
    const float *waves = array_argument(call, NPY_CFLOAT, 4, &rows, &sources, &components, &bins);
    const float *weights = array_argument(call, NPY_FLOAT, 2, &components, &bins);
    npy_intp rank = whole_argument(call), length = components * bins;
    require(call, 0 < rank && rank <= sources && sources <= MOST_SOURCES, "too many waves");
    float *room = NEW_ARRAY(call, NPY_CFLOAT, sources, length);
    float *mixtures = NEW_ARRAY(call, NPY_CFLOAT, rows, rank, components, bins);
    double *energies = NEW_ARRAY(call, NPY_DOUBLE, rows, rank);
    for (npy_intp row = 0; !call->failed && row < rows; row++)
        mix_one_distance(waves + 2 * row * sources * length, weights, sources, length, rank, room,
                         mixtures + 2 * row * rank * length, energies + row * rank);
    return finish(call, 2);
}

/* _evidence */

/* A projection on a waveform has three parts, which go with 1 and with the cosine and the sine of
 * the back azimuth. All waveforms' parts fill the lanes of a `Parts`. So many places are scored
 * at once. */
enum { RAYLEIGH = 3, LOVE = 2, WAVEFORMS = RAYLEIGH + LOVE, LANES = 16, PLACES = 64 };

typedef struct {
    float real[LANES], imaginary[LANES];
} Parts;

typedef struct {
    double broken, louder, variance;
} SourceModel;

typedef struct {
    const float *rayleigh, *love, *spectrum, *turns;
    const double *strength, *energy;
    const npy_bool *whole;
    npy_intp rows, bins, windows, tries;
    /* How far the steps of one place lie from those of the next: 0 if all have the same. */
    npy_intp steps_apart;
    NoiseModel noise;
    SourceModel model;
    /* Few distances and windows are ever asked for, so each is computed when it first is.
     * `spectra` are [row, frequency], `parts` [row, window], and `ready` [row, 1 + window]. */
    Parts *spectra, *parts;
    char *ready;
    /* [try, waveform, PLACES], and [try, PLACES] */
    float *power;
    double *scores;
} View;

INLINE void set_lane(Parts *spectra, int lane, float sign, const float *wave, const float *record,
                     npy_intp bins) {
    for (npy_intp f = 0; f < bins; f++, wave += 2, record += 2) {
        spectra[f].real[lane] = sign * (wave[0] * record[0] + wave[1] * record[1]);
        spectra[f].imaginary[lane] = sign * (wave[0] * record[1] - wave[1] * record[0]);
    }
}

static void fill_spectra(const View *v, npy_intp row) {
    npy_intp bins = v->bins;
    const float *up = v->spectrum, *north = up + 2 * bins, *east = north + 2 * bins;
    Parts *spectra = memset(v->spectra + row * bins, 0, bins * sizeof(Parts));
    for (int w = 0; w < RAYLEIGH; w++) {
        const float *vertical = v->rayleigh + 4 * (row * RAYLEIGH + w) * bins;
        set_lane(spectra, w, 1, vertical, up, bins);
        set_lane(spectra, WAVEFORMS + w, -1, vertical + 2 * bins, north, bins);
        set_lane(spectra, 2 * WAVEFORMS + w, -1, vertical + 2 * bins, east, bins);
    }
    for (int w = 0; w < LOVE; w++) {
        const float *across = v->love + 2 * (row * LOVE + w) * bins;
        set_lane(spectra, WAVEFORMS + RAYLEIGH + w, -1, across, east, bins);
        set_lane(spectra, 2 * WAVEFORMS + RAYLEIGH + w, 1, across, north, bins);
    }
}

VECTORISED static void fill_parts(const View *v, npy_intp row, npy_intp window) {
    const Parts *spectra = v->spectra + row * v->bins;
    const float *turn = v->turns + 2 * window * v->bins;
    Parts with_cosine = {{0}}, with_sine = {{0}}, *out = v->parts + row * v->windows + window;
    for (npy_intp f = 0; f < v->bins; f++)
#pragma omp simd
        for (int lane = 0; lane < LANES; lane++) {
            with_cosine.real[lane] += turn[2 * f] * spectra[f].real[lane];
            with_cosine.imaginary[lane] += turn[2 * f] * spectra[f].imaginary[lane];
            with_sine.real[lane] += turn[2 * f + 1] * spectra[f].real[lane];
            with_sine.imaginary[lane] += turn[2 * f + 1] * spectra[f].imaginary[lane];
        }
    for (int lane = 0; lane < LANES; lane++) {
        out->real[lane] = with_cosine.real[lane] - with_sine.imaginary[lane];
        out->imaginary[lane] = with_cosine.imaginary[lane] + with_sine.real[lane];
    }
}

INLINE const Parts *parts_of(const View *v, npy_intp row, npy_intp window) {
    char *ready = v->ready + row * (1 + v->windows);
    if (!ready[1 + window]) {
        if (!ready[0]) fill_spectra(v, row);
        fill_parts(v, row, window);
        ready[0] = ready[1 + window] = 1;
    }
    return v->parts + row * v->windows + window;
}

/* For one place and try. The waveforms' results lie PLACES apart. */
INLINE void fill_power(const Parts *parts, float cosine, float sine, float *restrict power) {
    const float *x = parts->real, *y = parts->imaginary;
#pragma GCC unroll 8
    for (int w = 0; w < WAVEFORMS; w++) {
        float real = x[w] + cosine * x[WAVEFORMS + w] + sine * x[2 * WAVEFORMS + w];
        float imaginary = y[w] + cosine * y[WAVEFORMS + w] + sine * y[2 * WAVEFORMS + w];
        power[w * PLACES] = real * real + imaginary * imaginary;
    }
}

/* Fill `power` for some places. `scores` gets each window's energy, or 0 if it is not known. */
VECTORISED static void project(const View *v, int count, const npy_int64 *row, const double *toward,
                               const npy_int64 *steps) {
    static const Parts silence;
    float cosines[PLACES], sines[PLACES];
    for (int p = 0; p < count; p++) {
        const Direction back = direction_of(toward[p] / 360);
        cosines[p] = back.cos, sines[p] = back.sin;
    }
    /* Places that share a distance and their windows are taken together. */
    for (int first = 0, stop; first < count; first = stop) {
        for (stop = first + 1; !v->steps_apart && stop < count && row[stop] == row[first];) stop++;
        for (npy_intp t = 0; t < v->tries; t++) {
            npy_int64 step = steps[first * v->steps_apart + t];
            int known = step >= 0 && step < v->windows && v->whole[step];
            const Parts *parts = known ? parts_of(v, row[first], step) : &silence;
            const double energy = known ? v->energy[step] : 0;
            float *power = v->power + t * WAVEFORMS * PLACES;
            if (stop == first + 1) {
                v->scores[t * PLACES + first] = energy;
                fill_power(parts, cosines[first], sines[first], power + first);
                continue;
            }
            for (int p = first; p < stop; p++) v->scores[t * PLACES + p] = energy;
#pragma GCC ivdep
            for (int p = first; p < stop; p++) fill_power(parts, cosines[p], sines[p], power + p);
        }
    }
}

/* Turn `power` and the energies in `scores` into scores. */
VECTORISED static void score(const View *v, int count, const npy_int64 *row, const double *size) {
    double foretold[WAVEFORMS][PLACES], kept[WAVEFORMS][PLACES], paid[WAVEFORMS][PLACES];
    double loudest[PLACES] = {0}, breadth[PLACES];
    const SourceModel model = v->model;
    const NoiseModel noise = v->noise;
    for (int w = 0; w < WAVEFORMS; w++)
        for (int p = 0; p < count; p++)
            foretold[w][p] = size[p] * v->strength[w * v->rows + row[p]];
    for (npy_intp t = 0; t < v->tries; t++)
        for (int p = 0; p < count; p++) {
            float total = 0;
            for (int w = 0; w < WAVEFORMS; w++) total += v->power[(t * WAVEFORMS + w) * PLACES + p];
            loudest[p] = larger(total, loudest[p]);
        }
    for (int p = 0; p < count; p++) {
        double total = 0;
        for (int w = 0; w < WAVEFORMS; w++) total += foretold[w][p];
        double louder = larger(model.louder * loudest[p] / total, 1), product = louder;
#pragma GCC unroll 8
        for (int w = 0; w < WAVEFORMS; w++) {
            double expected = foretold[w][p] * louder * (1 / model.variance);
            double rest = 1 / (1 + expected), trust = expected * rest;
            kept[w][p] = trust * (2 - trust);
            paid[w][p] = trust * rest * (1 / model.variance);
            product *= 1 + expected;
        }
        breadth[p] = vector_log(product);
    }
    for (npy_intp t = 0; t < v->tries; t++) {
        const float *power = v->power + t * WAVEFORMS * PLACES;
        double *restrict scores = v->scores + t * PLACES;
        for (int p = 0; p < count; p++) {
            double explained = 0, cost = breadth[p];
#pragma GCC unroll 8
            for (int w = 0; w < WAVEFORMS; w++) {
                explained += power[w * PLACES + p] * kept[w][p];
                cost += power[w * PLACES + p] * paid[w][p];
            }
            double found = noise_score(noise, scores[p], explained) - cost;
            scores[p] = scores[p] > 0 ? found : 0;
        }
    }
}

VECTORISED static void average(const double *scores, npy_intp tries, int count, double broken,
                               double *restrict evidence, npy_int64 *restrict best) {
    double top[PLACES], sum[PLACES] = {0};
    for (int p = 0; p < count; p++) top[p] = scores[p], best[p] = 0;
    for (npy_intp t = 1; t < tries; t++)
        for (int p = 0; p < count; p++) {
            best[p] = scores[t * PLACES + p] > top[p] ? t : best[p];
            top[p] = larger(scores[t * PLACES + p], top[p]);
        }
    for (npy_intp t = 0; t < tries; t++)
        for (int p = 0; p < count; p++) sum[p] += vector_exp(scores[t * PLACES + p] - top[p]);
    for (int p = 0; p < count; p++) evidence[p] = top[p] + vector_log(sum[p] / tries);
    if (broken)
        for (int p = 0; p < count; p++) evidence[p] = log_add_exp(evidence[p], vector_log(broken));
}

KERNEL(_evidence) {
    View v = {.rows = UNKNOWN, .bins = UNKNOWN, .windows = UNKNOWN, .tries = UNKNOWN};
    npy_intp places = UNKNOWN, step_rows = UNKNOWN;
    v.rayleigh = array_argument(call, NPY_CFLOAT, 4, &v.rows, FIXED(RAYLEIGH), FIXED(2), &v.bins);
    v.love = array_argument(call, NPY_CFLOAT, 4, &v.rows, FIXED(LOVE), FIXED(1), &v.bins);
    v.strength = array_argument(call, NPY_DOUBLE, 2, FIXED(WAVEFORMS), &v.rows);
    v.spectrum = array_argument(call, NPY_CFLOAT, 2, FIXED(3), &v.bins);
    v.turns = array_argument(call, NPY_CFLOAT, 2, &v.windows, &v.bins);
    v.energy = array_argument(call, NPY_DOUBLE, 1, &v.windows);
    v.whole = array_argument(call, NPY_BOOL, 1, &v.windows);
    const NoiseModel noise = CONSTANTS(call, NoiseModel);
    const npy_int64 *row = indices_argument(call, &places, v.rows);
    const double *toward = array_argument(call, NPY_DOUBLE, 1, &places);
    const double *size = array_argument(call, NPY_DOUBLE, 1, &places);
    const npy_int64 *steps = array_argument(call, NPY_INT64, 2, &step_rows, &v.tries);
    require(call, step_rows == places || step_rows == 1, "the steps do not fit the places");
    v.steps_apart = step_rows == places ? v.tries : 0;
    const SourceModel model = CONSTANTS(call, SourceModel);
    require(call, v.tries > 0, "there are no windows to try");
    v.spectra = NEW_ARRAY(call, NPY_BYTE, v.rows, v.bins, sizeof(Parts));
    v.parts = NEW_ARRAY(call, NPY_BYTE, v.rows, v.windows, sizeof(Parts));
    v.ready = NEW_ARRAY(call, NPY_BYTE, v.rows, 1 + v.windows);
    v.power = NEW_ARRAY(call, NPY_FLOAT, v.tries, WAVEFORMS, PLACES);
    v.scores = NEW_ARRAY(call, NPY_DOUBLE, v.tries, PLACES);
    double *evidence = NEW_ARRAY(call, NPY_DOUBLE, places);
    npy_int64 *best = NEW_ARRAY(call, NPY_INT64, places);
    if (call->failed) return finish(call, 2);
    v.noise = noise, v.model = model;
    memset(v.ready, 0, v.rows * (1 + v.windows));
    for (npy_intp p = 0; p < places; p += PLACES) {
        int count = Py_MIN(places - p, PLACES);
        project(&v, count, row + p, toward + p, steps + p * v.steps_apart);
        score(&v, count, row + p, size + p);
        average(v.scores, v.tries, count, model.broken, evidence + p, best + p);
    }
    return finish(call, 2);
}

MODULE(_rival_scores, EXPORT(_unit_mixtures), EXPORT(_evidence))
