/* The twin of likelihood.py. */
#include "radiation.h"
#include "delays.h"
#include "trials.h"

typedef struct {
    Trials trials;
    Delays delays;
    const double *sources, *amplitude;
    NoiseModel noise;
    RadiationModel model;
    double noise_share;
    /* Room for one pair's products, and for how far the first way leads, by delay. */
    float *with_rayleigh, *with_love;
    double *lead;
    /* The results. */
    double *cross, *product, *own, *energy, *misfit, *score, *explained, *rayleigh, *love;
    npy_bool *known, *alike;
} Curves;

/* For the nth hypothesis that is tried. */
VECTORISED static void explain_pair(Curves c, npy_intp n, npy_intp k) {
    const Trials *t = &c.trials;
    const npy_intp pair = n * t->stations + k, count = c.delays.count, at = pair * count;
    const npy_intp bins = t->bins;
    const double *source = c.sources + n * bins;
    const double amplitude = c.amplitude[n], error = t->amplitude_error[t->which[n]];
    weigh_pair(t, n, k);
    find_windows(t, n, k, &c.delays, c.energy + at, c.known + at);
    at_delays(&c.delays, t->cross, source, c.with_rayleigh, c.with_love);
    for (npy_intp f = 0; f < bins; f++)
        for (int part = 0; part < 2; part++)
            c.cross[2 * (pair * bins + f) + part] =
                source[f] * (t->cross[part * bins + f] + t->cross[(2 + part) * bins + f]);
    Overlap overlap = own_overlap(t, source);
    c.own[pair] = own_energy(overlap);
#pragma GCC ivdep
    for (npy_intp d = 0; d < count; d++) {
        overlap.with_rayleigh = c.with_rayleigh[d], overlap.with_love = c.with_love[d];
        Explanation found = explain(c.noise, c.model, overlap, c.energy[at + d], amplitude, error);
        c.product[at + d] = overlap.with_rayleigh + overlap.with_love;
        c.score[at + d] = found.score;
        c.lead[d] = found.lead;
        c.explained[at + d] = found.explained;
        c.rayleigh[at + d] = found.rayleigh;
        c.love[at + d] = found.love;
    }
#pragma GCC ivdep
    for (npy_intp d = 0; d < count; d++) {
        c.score[at + d] *= c.known[at + d];
        c.alike[at + d] = c.lead[d] >= 0;
    }
    npy_intp best = at + index_of_greatest(c.score + at, count);
    double rest = c.energy[best] - c.explained[best] - c.noise_share * c.noise.freedom;
    c.misfit[pair] = larger(rest, 0) / c.energy[best];
}

KERNEL(_curves) {
    Curves c = {.trials = trials_argument(call)};
    npy_intp count = c.trials.count, stations = c.trials.stations, bins = c.trials.bins;
    c.sources = array_argument(call, NPY_DOUBLE, 2, &count, &bins);
    c.amplitude = array_argument(call, NPY_DOUBLE, 1, &count);
    c.delays = delays_argument(call, c.trials.hz, bins);
    c.noise = CONSTANTS(call, NoiseModel);
    c.model = CONSTANTS(call, RadiationModel);
    c.noise_share = real_argument(call);
    npy_intp delays = c.delays.count;
    c.with_rayleigh = ROOM(call, float, delays);
    c.with_love = ROOM(call, float, delays);
    c.lead = ROOM(call, double, delays);
    c.cross = NEW_ARRAY(call, NPY_CDOUBLE, count, stations, bins);
    c.product = NEW_ARRAY(call, NPY_DOUBLE, count, stations, delays);
    c.own = NEW_ARRAY(call, NPY_DOUBLE, count, stations);
    c.energy = NEW_ARRAY(call, NPY_DOUBLE, count, stations, delays);
    c.known = NEW_ARRAY(call, NPY_BOOL, count, stations, delays);
    c.misfit = NEW_ARRAY(call, NPY_DOUBLE, count, stations);
    c.score = NEW_ARRAY(call, NPY_DOUBLE, count, stations, delays);
    c.alike = NEW_ARRAY(call, NPY_BOOL, count, stations, delays);
    c.explained = NEW_ARRAY(call, NPY_DOUBLE, count, stations, delays);
    c.rayleigh = NEW_ARRAY(call, NPY_DOUBLE, count, stations, delays);
    c.love = NEW_ARRAY(call, NPY_DOUBLE, count, stations, delays);
    for (npy_intp n = 0; !call->failed && n < count; n++)
        for (npy_intp k = 0; k < stations; k++) explain_pair(c, n, k);
    return finish(call, 11);
}

MODULE(_likelihood, EXPORT(_curves))
