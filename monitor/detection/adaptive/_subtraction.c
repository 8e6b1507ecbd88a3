/* The twin of subtraction.py. */
#include "scores.h"

/* Each of the two waves is taken as it is and times i, and both of those times the slope. */
enum { TERMS = 8 };

typedef struct {
    const double *hz, *source, *slope;
    double own_damping, shared_damping;
    npy_intp count, first_bin, bins;
    /* One station's [Rayleigh/Love, component, real/imaginary, frequency], and its terms in the
     * band followed by its record, as [term, component, real/imaginary, bin]. */
    double *waves, *design;
} Bending;

INLINE double *wave_of(const Bending *b, int wave, int c) {
    return b->waves + 2 * (3 * wave + c) * b->count;
}

VECTORISED static void move_and_split(Bending b, const double *spectra, const double *axis,
                                      double opens) {
#pragma GCC ivdep
    for (npy_intp f = 0; f < b.count; f++) {
        const Direction turn = direction_of(-b.hz[f] * opens);
        double moved[3][2], along[2] = {0};
#pragma GCC unroll 3
        for (int c = 0; c < 3; c++) {
            const double *z = spectra + 2 * (c * b.count + f);
            moved[c][0] = b.source[f] * (z[0] * turn.cos - z[1] * turn.sin);
            moved[c][1] = b.source[f] * (z[0] * turn.sin + z[1] * turn.cos);
            along[0] += axis[c] * moved[c][0], along[1] += axis[c] * moved[c][1];
        }
#pragma GCC unroll 6
        for (int n = 0; n < 6; n++) {
            const int c = n / 2, part = n % 2;
            wave_of(&b, 0, c)[part * b.count + f] = moved[c][part] - axis[c] * along[part];
            wave_of(&b, 1, c)[part * b.count + f] = axis[c] * along[part];
        }
    }
}

VECTORISED static void fill_design(Bending b, const double *weights, const double *record) {
    const npy_intp bins = b.bins, length = 6 * bins;
    for (npy_intp f = 0; f < bins; f++) {
        const npy_intp at = b.first_bin + f;
        const Direction step = direction_of(b.hz[at]);
        for (int c = 0; c < 3; c++) {
            double *out = b.design + 2 * c * bins + f;
            for (int wave = 0; wave < 2; wave++) {
                const double *z = wave_of(&b, wave, c) + at, weight = weights[c * bins + f];
                double real = weight * (z[0] * (1 - step.cos) - z[b.count] * step.sin);
                double imaginary = weight * (z[0] * step.sin + z[b.count] * (1 - step.cos));
                for (int sloped = 0; sloped < 2; sloped++, out += 2 * length) {
                    out[0] = out[length + bins] = real;
                    out[bins] = imaginary, out[length] = -imaginary;
                    real *= b.slope[at], imaginary *= b.slope[at];
                }
            }
            out[0] = record[2 * (c * bins + f)], out[bins] = record[2 * (c * bins + f) + 1];
        }
    }
}

/* Correct the `shares` by damped least squares. The last column of `normal` is the right side. */
VECTORISED static void fit_shares(Bending b, double shares[TERMS]) {
    const npy_intp length = 6 * b.bins;
    double normal[TERMS][TERMS + 1], trace = 0;
    for (int i = 0; i < TERMS; i++) {
        for (int j = 0; j <= TERMS; j++) {
            double sum = 0;
#pragma omp simd reduction(+ : sum)
            for (npy_intp n = 0; n < length; n++)
                sum += b.design[i * length + n] * b.design[j * length + n];
            normal[i][j] = sum;
        }
        for (int j = 0; j < TERMS; j++) normal[i][TERMS] -= normal[i][j] * shares[j];
        trace += normal[i][i];
    }
    for (int i = 0; i < TERMS; i++)
        normal[i][i] += b.own_damping * normal[i][i] + b.shared_damping * trace;
    /* The matrix is positive definite, so elimination needs no pivots. */
    for (int i = 0; i < TERMS; i++)
        for (int other = 0; other < TERMS; other++) {
            const double factor = other == i ? 0 : normal[other][i] / normal[i][i];
            for (int j = 0; j <= TERMS; j++) normal[other][j] -= factor * normal[i][j];
        }
    for (int i = 0; i < TERMS; i++) shares[i] += normal[i][TERMS] / normal[i][i];
}

VECTORISED static void add_terms(Bending b, const double *shares, double *restrict bent) {
    for (int c = 0; c < 3; c++)
        for (npy_intp f = 0; f < b.count; f++) {
            double real = 0, imaginary = 0;
            for (int wave = 0; wave < 2; wave++) {
                const double *own = shares + 4 * wave, *z = wave_of(&b, wave, c) + f;
                double x = own[0] + own[2] * b.slope[f], y = own[1] + own[3] * b.slope[f];
                real += x * z[0] - y * z[b.count], imaginary += x * z[b.count] + y * z[0];
            }
            bent[2 * (c * b.count + f)] = real, bent[2 * (c * b.count + f) + 1] = imaginary;
        }
}

KERNEL(_bent) {
    Bending b = {.count = UNKNOWN, .bins = UNKNOWN};
    npy_intp stations = UNKNOWN;
    const double *spectra = array_argument(call, NPY_CDOUBLE, 3, &stations, FIXED(3), &b.count);
    const double *axes = array_argument(call, NPY_DOUBLE, 2, &stations, FIXED(3));
    const double *opens = array_argument(call, NPY_DOUBLE, 1, &stations);
    const double *guess = array_argument(call, NPY_DOUBLE, 2, FIXED(2), &stations);
    const double *weights = array_argument(call, NPY_DOUBLE, 3, &stations, FIXED(3), &b.bins);
    const double *record = array_argument(call, NPY_CDOUBLE, 3, &stations, FIXED(3), &b.bins);
    b.first_bin = whole_argument(call);
    open_tuple(call);
    b.hz = array_argument(call, NPY_DOUBLE, 1, &b.count);
    b.source = array_argument(call, NPY_DOUBLE, 1, &b.count);
    b.slope = array_argument(call, NPY_DOUBLE, 1, &b.count);
    b.own_damping = real_argument(call);
    b.shared_damping = real_argument(call);
    require(call, 0 <= b.first_bin && b.first_bin <= b.count - b.bins, "the band does not fit");
    b.waves = ROOM(call, double, 12 * b.count);
    b.design = ROOM(call, double, (TERMS + 1) * 6 * b.bins);
    double *bent = NEW_ARRAY(call, NPY_CDOUBLE, stations, 3, b.count);
    for (npy_intp k = 0; !call->failed && k < stations; k++) {
        double shares[TERMS] = {[0] = guess[k], [TERMS / 2] = guess[stations + k]};
        move_and_split(b, spectra + 6 * k * b.count, axes + 3 * k, opens[k]);
        fill_design(b, weights + 3 * k * b.bins, record + 6 * k * b.bins);
        fit_shares(b, shares);
        add_terms(b, shares, bent + 6 * k * b.count);
    }
    return finish(call, 1);
}

MODULE(_subtraction, EXPORT(_bent))
