/* The twin of rough_scores.py. A guess is a hypothesis with one of the sources. */
#include "radiation.h"
#include "delays.h"
#include "trials.h"

typedef struct {
    double broken, peak_worth, noise_peak, least_kept, agreement;
} Sifting;

/* The stations at their best delays, as a table [column, way, station, guess]. */
enum { WITH_RAYLEIGH, WITH_LOVE, RAYLEIGH, BOTH, LOVE, ENERGY, UNLIKELY, SEEN, COLUMNS };
enum { ALIKE, FREE, WAYS };

typedef struct {
    Trials trials;
    Delays delays;
    const double *sources;
    npy_intp source_count, guesses;
    NoiseModel noise;
    RadiationModel model;
    Sifting sifting;
    double *peaks;
    /* One pair's values by delay. Those in single precision fill whole vectors. */
    double *energy;
    npy_bool *known;
    npy_intp padded;
    float *with_rayleigh, *with_love, *worth, *unlikely, *merits;
} Sieve;

INLINE double *column(const Sieve *s, int which, int way, npy_intp k) {
    return s->peaks + ((which * WAYS + way) * s->trials.stations + k) * s->guesses;
}

INLINE Overlap overlap_of(const Sieve *s, int way, npy_intp k, npy_intp guess) {
    return (Overlap){column(s, WITH_RAYLEIGH, way, k)[guess], column(s, WITH_LOVE, way, k)[guess],
                     column(s, RAYLEIGH, way, k)[guess], column(s, BOTH, way, k)[guess],
                     column(s, LOVE, way, k)[guess]};
}

/* The index of the first of the greatest values, which fill whole vectors. */
INLINE int best_of(const float *values, int count) {
    Singles tops = *(const Singles *)values, index = {0, 1, 2, 3, 4, 5, 6, 7}, at = index;
    for (int n = SINGLES; n < count; n += SINGLES) {
        const Singles some = *(const Singles *)(values + n);
        index += (float)SINGLES;
        at = CHOSEN(some > tops, index, at);
        tops = CHOSEN(some > tops, some, tops);
    }
    float top = tops[0], first = count;
    for (int lane = 1; lane < SINGLES; lane++) top = tops[lane] > top ? tops[lane] : top;
    at = CHOSEN(tops == top, at, index + first);
    for (int lane = 0; lane < SINGLES; lane++) first = at[lane] < first ? at[lane] : first;
    return first;
}

/* `alike_energy` and `free_energy` at each delay, times its worth, less its cost. */
INLINE void fill_merits(const Sieve *s, Overlap own) {
    const double most = 1e30, damping = s->model.free_damping * own_energy(own) + 1e-30;
    const double inverse = 1 / solve(own, damping).determinant;
    const float alike = smaller(1 / larger(own_energy(own), 1e-60), most);
    const float of_rayleigh = smaller((own.love + damping) * inverse, most);
    const float of_love = smaller((own.rayleigh + damping) * inverse, most);
    const float of_both = 2 * own.both * inverse;
    const float *x = s->with_rayleigh, *y = s->with_love, *worth = s->worth;
    const float *unlikely = s->unlikely;
    float *merits = s->merits;
    const npy_intp count = s->padded;
#pragma GCC ivdep
    for (npy_intp d = 0; d < count; d++) {
        float sum = x[d] + y[d] > 0 ? x[d] + y[d] : 0;
        float free = (of_rayleigh * x[d] - of_both * y[d]) * x[d] + of_love * y[d] * y[d];
        merits[d] = alike * sum * sum * worth[d] - unlikely[d];
        merits[count + d] = free * worth[d] - unlikely[d];
    }
}

/* Fill the peaks of the nth hypothesis at one station. */
VECTORISED static void find_peaks(const Sieve *s, npy_intp n, npy_intp k) {
    const Trials *t = &s->trials;
    const npy_intp count = s->delays.count;
    const double per_second = 1 / t->delay_error_s[t->which[n] * t->stations + k];
    const double *seconds = s->delays.seconds, *energy = s->energy;
    const npy_bool *known = s->known;
    const float full_worth = s->sifting.peak_worth * s->noise.freedom;
    float *restrict worth = s->worth, *restrict unlikely = s->unlikely;
    weigh_pair(t, n, k);
    find_windows(t, n, k, &s->delays, s->energy, s->known);
    for (npy_intp d = 0; d < count; d++) worth[d] = known[d];
    for (npy_intp d = 0; d < count; d++) {
        worth[d] *= full_worth / (float)energy[d];
        unlikely[d] = square(seconds[d] * per_second) / 2;
    }
    const int seen = memchr(known, 1, count) != NULL;
    for (npy_intp source = 0; source < s->source_count; source++) {
        const double *spectrum = s->sources + source * t->bins;
        const Overlap own = own_overlap(t, spectrum);
        at_delays(&s->delays, t->cross, spectrum, s->with_rayleigh, s->with_love);
        fill_merits(s, own);
        for (int way = 0; way < WAYS; way++) {
            npy_intp d = best_of(s->merits + way * s->padded, s->padded);
            d = Py_MIN(d, count - 1);
            const double peak[COLUMNS] = {
                s->with_rayleigh[d] * known[d], s->with_love[d] * known[d], own.rayleigh, own.both,
                own.love, energy[d], square(seconds[d] * per_second) / 2, seen};
            for (int c = 0; c < COLUMNS; c++)
                column(s, c, way, k)[n * s->source_count + source] = peak[c];
        }
    }
}

/* `error` and the result are [guess]. There is room for 2 * stations + 3 values for each guess. */
VECTORISED static void common_amplitudes(Sieve sieve, const double *error, double *room,
                                         double *restrict amplitudes) {
    const Sieve *s = &sieve;
    const npy_intp count = s->guesses, stations = s->trials.stations;
    double *size = room, *trust = size + stations * count;
    double *agreeing = trust + stations * count, *sum = agreeing + count, *total = sum + count;
    for (npy_intp k = 0; k < stations; k++)
#pragma GCC ivdep
        for (npy_intp g = 0; g < count; g++) {
            const Overlap overlap = overlap_of(s, FREE, k, g);
            double free = free_energy(s->model, overlap), noise = s->sifting.noise_peak;
            double explained = larger(free - noise, s->sifting.least_kept * free) + 1e-30;
            double variance = noise_variance(s->noise, column(s, ENERGY, FREE, k)[g] - explained);
            size[k * count + g] = vector_log(explained / larger(own_energy(overlap), 1e-30)) / 2;
            trust[k * count + g] = explained / (variance + noise + square(error[g]) * explained);
        }
    memset(sum, 0, 2 * count * sizeof *sum);
    for (npy_intp k = 0; k < stations; k++) {
        memcpy(agreeing, trust + k * count, count * sizeof *agreeing);
        for (npy_intp j = 0; j < stations; j++) {
            if (j == k) continue;
#pragma GCC ivdep
            for (npy_intp g = 0; g < count; g++) {
                double apart = (size[j * count + g] - size[k * count + g]) / error[g];
                agreeing[g] +=
                    trust[j * count + g] * vector_exp(-square(apart) * (1 / s->sifting.agreement));
            }
        }
#pragma GCC ivdep
        for (npy_intp g = 0; g < count; g++) {
            double weight = trust[k * count + g] * square(agreeing[g]) + 1e-300;
            sum[g] += weight * size[k * count + g];
            total[g] += weight;
        }
    }
    for (npy_intp g = 0; g < count; g++) amplitudes[g] = vector_exp(sum[g] / total[g]);
}

/* There is room for two values for each guess. */
VECTORISED static void add_station(Sieve sieve, npy_intp k, const double *error,
                                   const double *amplitudes, double *scores,
                                   double *restrict totals) {
    const Sieve *s = &sieve;
    const npy_intp count = s->guesses;
    const double broken = log(s->sifting.broken), *seen = column(s, SEEN, ALIKE, k);
    for (int way = 0; way < WAYS; way++)
#pragma GCC ivdep
        for (npy_intp g = 0; g < count; g++) {
            const Overlap overlap = overlap_of(s, way, k, g);
            const double energy = column(s, ENERGY, way, k)[g];
            Explanation own = explain(s->noise, s->model, overlap, energy, amplitudes[g], error[g]);
            scores[way * count + g] = own.score - column(s, UNLIKELY, way, k)[g];
        }
    for (npy_intp g = 0; g < count; g++)
        totals[g] += log_add_exp(larger(scores[g], scores[count + g]) * seen[g], broken);
}

static Sieve sieve_of(Call *call) {
    Sieve s = {.trials = trials_argument(call), .source_count = UNKNOWN};
    s.sources = array_argument(call, NPY_DOUBLE, 2, &s.source_count, &s.trials.bins);
    s.delays = delays_argument(call, s.trials.hz, s.trials.bins);
    s.noise = CONSTANTS(call, NoiseModel);
    s.model = CONSTANTS(call, RadiationModel);
    s.sifting = CONSTANTS(call, Sifting);
    s.guesses = s.trials.count * s.source_count;
    s.padded = rounded_up(s.delays.count, SINGLES);
    s.peaks = ROOM(call, double, COLUMNS * WAYS * s.trials.stations * s.guesses);
    s.energy = ROOM(call, double, s.delays.count);
    s.known = ROOM(call, npy_bool, s.delays.count);
    s.with_rayleigh = ROOM(call, float, 6 * s.padded);
    if (call->failed) return s;
    memset(s.with_rayleigh, 0, 6 * s.padded * sizeof(float));
    s.with_love = s.with_rayleigh + s.padded, s.worth = s.with_love + s.padded;
    s.unlikely = s.worth + s.padded, s.merits = s.unlikely + s.padded;
    for (npy_intp d = s.delays.count; d < s.padded; d++) s.unlikely[d] = INFINITY;
    return s;
}

KERNEL(rough_scores) {
    Sieve s = sieve_of(call);
    const Trials *t = &s.trials;
    double *error = ROOM(call, double, s.guesses);
    double *room = ROOM(call, double, (2 * t->stations + 3) * s.guesses);
    double *totals = NEW_ARRAY(call, NPY_DOUBLE, t->count, s.source_count);
    double *amplitudes = NEW_ARRAY(call, NPY_DOUBLE, t->count, s.source_count);
    if (call->failed) return finish(call, 2);
    for (npy_intp n = 0; n < t->count; n++)
        for (npy_intp k = 0; k < t->stations; k++) find_peaks(&s, n, k);
    for (npy_intp g = 0; g < s.guesses; g++)
        error[g] = t->amplitude_error[t->which[g / s.source_count]], totals[g] = 0;
    common_amplitudes(s, error, room, amplitudes);
    for (npy_intp k = 0; k < t->stations; k++) add_station(s, k, error, amplitudes, room, totals);
    return finish(call, 2);
}

MODULE(_rough_scores, EXPORT(rough_scores))
