/* The twin of departures.py. */
#include "scores.h"
#include "delays.h"

typedef struct {
    const double *cross, *own, *offsets, *energy;
    const npy_bool *whole;
    npy_intp size;
    Delays delays;
    double clearer;
    /* Room for five values at each frequency, and for two of each kind at each delay. */
    double *spectra, *c;
    float *products;
} Stations;

/* Return the index of the delay. `at_delays` takes two spectra, of which one is left empty. */
VECTORISED static npy_intp clearest_peak(Stations s, npy_intp k, double own) {
    const npy_intp bins = s.delays.bins, count = s.delays.count;
    double *source = s.spectra + 4 * bins, *restrict c = s.c, *restrict turned = s.c + count;
    for (npy_intp f = 0; f < bins; f++) {
        for (int part = 0; part < 2; part++) {
            s.spectra[part * bins + f] = s.cross[2 * (k * bins + f) + part];
            s.spectra[(2 + part) * bins + f] = 0;
        }
        source[f] = 1;
    }
    at_delays(&s.delays, s.spectra, source, s.products, s.products + count);
    for (npy_intp d = 0; d < count; d++) {
        npy_intp at =
            k * s.size + index_within(trunc(s.offsets[k]) + s.delays.seconds[d], s.size - 1);
        c[d] = s.whole[at] ? s.energy[at] : INFINITY;
    }
    for (npy_intp d = 0; d < count; d++) c[d] = s.products[d] / sqrt(own * c[d]), turned[d] = -c[d];
    const npy_intp high = index_of_greatest(c, count), low = index_of_greatest(turned, count);
    return turned[low] > s.clearer * c[high] ? low : high;
}

KERNEL(_clearest_peaks) {
    Stations s = {.size = UNKNOWN};
    npy_intp stations = UNKNOWN, bins = UNKNOWN;
    s.cross = array_argument(call, NPY_CDOUBLE, 2, &stations, &bins);
    s.own = array_argument(call, NPY_DOUBLE, 1, &stations);
    s.offsets = array_argument(call, NPY_DOUBLE, 1, &stations);
    s.energy = array_argument(call, NPY_DOUBLE, 2, &stations, &s.size);
    s.whole = array_argument(call, NPY_BOOL, 2, &stations, &s.size);
    const double *hz = array_argument(call, NPY_DOUBLE, 1, &bins);
    s.delays = delays_argument(call, hz, bins);
    s.clearer = real_argument(call);
    require(call, s.size > 0, "the stretches are empty");
    s.spectra = ROOM(call, double, 5 * bins);
    s.c = ROOM(call, double, 2 * s.delays.count);
    s.products = ROOM(call, float, 2 * s.delays.count);
    double *c = NEW_ARRAY(call, NPY_DOUBLE, stations);
    double *amplitude = NEW_ARRAY(call, NPY_DOUBLE, stations);
    double *delay_s = NEW_ARRAY(call, NPY_DOUBLE, stations);
    for (npy_intp k = 0; !call->failed && k < stations; k++) {
        const double own = larger(s.own[k], 1e-60);
        const npy_intp d = clearest_peak(s, k, own);
        c[k] = s.c[d], amplitude[k] = s.products[d] / own, delay_s[k] = s.delays.seconds[d];
    }
    return finish(call, 3);
}

MODULE(_departures, EXPORT(_clearest_peaks))
