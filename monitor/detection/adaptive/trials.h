/* The twins of trials.py, for one pair: a hypothesis at one station. Include scores.h first. */

/* The fields of `Trials`, and the hypotheses that are to be tried. */
typedef struct {
    const float *spectra;
    const double *hz, *love_axes, *weights, *record, *energy;
    const double *amplitude_error, *offsets, *delay_error_s;
    const npy_int64 *bank_station, *row, *which;
    const npy_bool *whole, *usable;
    npy_intp bins, bank_stations, stations, size, count;
    /* The last pair's [Rayleigh/Love, real/imaginary, frequency], and its
     * [Rayleigh²/both/Love², frequency]. */
    double *cross, *own;
} Trials;

/* The next two arguments: the trials, and which of them to try. */
static inline Trials trials_argument(Call *call) {
    Trials t = {.bins = UNKNOWN, .bank_stations = UNKNOWN, .stations = UNKNOWN, .size = UNKNOWN,
                .count = UNKNOWN};
    npy_intp templates = UNKNOWN, all = UNKNOWN;
    open_tuple(call);
    t.hz = array_argument(call, NPY_DOUBLE, 1, &t.bins);
    t.spectra =
        array_argument(call, NPY_CFLOAT, 4, &templates, &t.bank_stations, FIXED(3), &t.bins);
    t.love_axes = array_argument(call, NPY_DOUBLE, 3, &templates, &t.bank_stations, FIXED(3));
    t.bank_station = indices_argument(call, &t.stations, t.bank_stations);
    t.weights = array_argument(call, NPY_DOUBLE, 3, &t.stations, FIXED(3), &t.bins);
    t.record = array_argument(call, NPY_CDOUBLE, 3, &t.stations, FIXED(3), &t.bins);
    t.energy = array_argument(call, NPY_DOUBLE, 2, &t.stations, &t.size);
    t.whole = array_argument(call, NPY_BOOL, 2, &t.stations, &t.size);
    t.row = indices_argument(call, &all, 2 * templates);
    t.amplitude_error = array_argument(call, NPY_DOUBLE, 1, &all);
    t.offsets = array_argument(call, NPY_DOUBLE, 2, &all, &t.stations);
    t.usable = array_argument(call, NPY_BOOL, 2, &all, &t.stations);
    t.delay_error_s = array_argument(call, NPY_DOUBLE, 2, &all, &t.stations);
    t.which = indices_argument(call, &t.count, all);
    require(call, t.size > 0, "the stretches are empty");
    t.cross = ROOM(call, double, 7 * t.bins);
    t.own = t.cross ? t.cross + 4 * t.bins : NULL;
    return t;
}

/* Fill `cross` and `own` for the nth hypothesis that is tried. */
INLINE void weigh_pair(const Trials *t, npy_intp n, npy_intp k) {
    const npy_intp bins = t->bins, h = t->which[n];
    const npy_intp in_bank = (t->row[h] >> 1) * t->bank_stations + t->bank_station[k];
    const float *template = t->spectra + 6 * bins * in_bank;
    const double *axis = t->love_axes + 3 * in_bank, *hz = t->hz;
    const double *weights = t->weights + 3 * bins * k, *record = t->record + 6 * bins * k;
    const double sign = t->row[h] & 1 ? -1 : 1, offset_s = t->offsets[h * t->stations + k];
    double *cross = t->cross, *own = t->own;
#pragma GCC ivdep
    for (npy_intp f = 0; f < bins; f++) {
        double along[2] = {0}, with[2][2] = {{0}}, energies[3] = {0};
        for (int c = 0; c < 3; c++)
            for (int part = 0; part < 2; part++)
                along[part] += axis[c] * template[2 * (c * bins + f) + part];
#pragma GCC unroll 3
        for (int c = 0; c < 3; c++) {
            npy_intp at = c * bins + f;
            double waves[2][2], real = record[2 * at], imaginary = record[2 * at + 1];
            for (int part = 0; part < 2; part++) {
                waves[1][part] = weights[at] * axis[c] * along[part];
                waves[0][part] = weights[at] * template[2 * at + part] - waves[1][part];
            }
            for (int w = 0; w < 2; w++) {
                with[w][0] += waves[w][0] * real + waves[w][1] * imaginary;
                with[w][1] += waves[w][0] * imaginary - waves[w][1] * real;
                energies[2 * w] += square(waves[w][0]) + square(waves[w][1]);
            }
            energies[1] += waves[0][0] * waves[1][0] + waves[0][1] * waves[1][1];
        }
        Direction turn = direction_of(hz[f] * offset_s);
        for (int w = 0; w < 2; w++) {
            cross[2 * w * bins + f] = sign * (with[w][0] * turn.cos - with[w][1] * turn.sin);
            cross[(2 * w + 1) * bins + f] = sign * (with[w][0] * turn.sin + with[w][1] * turn.cos);
        }
        for (int w = 0; w < 3; w++) own[w * bins + f] = energies[w];
    }
}

/* The last pair's own energies, for a source with this spectrum. */
INLINE Overlap own_overlap(const Trials *t, const double *source) {
    const double *own = t->own;
    const npy_intp bins = t->bins;
    double rayleigh = 0, both = 0, love = 0;
#pragma omp simd reduction(+ : rayleigh, both, love)
    for (npy_intp f = 0; f < bins; f++) {
        rayleigh += own[f] * square(source[f]);
        both += own[bins + f] * square(source[f]);
        love += own[2 * bins + f] * square(source[f]);
    }
    return (Overlap){0, 0, rayleigh, both, love};
}

/* A pair's windows at each delay: the record's energy, and whether the record is there. */
INLINE void find_windows(const Trials *t, npy_intp n, npy_intp k, const Delays *delays,
                         double *restrict energy, npy_bool *restrict known) {
    const npy_intp pair = t->which[n] * t->stations + k, count = delays->count;
    const double offset_s = t->offsets[pair], *seconds = delays->seconds;
    const double *energies = t->energy + k * t->size;
    const npy_bool *whole = t->whole + k * t->size, usable = t->usable[pair];
    const double last = t->size - 1;
    int *restrict at = delays->indices;
    for (npy_intp d = 0; d < count; d++) {
        double start = offset_s + seconds[d];
        at[d] = start > 0 ? (start < last ? start : last) : 0;
    }
    for (npy_intp d = 0; d < count; d++)
        energy[d] = energies[at[d]], known[d] = whole[at[d]] & usable;
}
