/* The twin of picking.py. A pair is a hypothesis at one station. */
#include "scores.h"

/* `merit` has room for each delay. */
VECTORISED static npy_intp nearest_peak(const double *score, const double *explained,
                                        const double *delays_s, npy_intp count, double predicted_s,
                                        double error_s, double *restrict merit) {
    for (npy_intp d = 1; d < count - 1; d++) {
        double off = (delays_s[d] - predicted_s) * (1 / (error_s + 1));
        int is_peak = (explained[d] > explained[d - 1]) & (explained[d] >= explained[d + 1]);
        merit[d] = score[d] - square(off) / 2 - (is_peak ? 0 : 1e6);
    }
    return 1 + index_of_greatest(merit + 1, count - 2);
}

/* How far from the middle of three values the top of their parabola lies. */
static double shift_to_top(const double *middle) {
    double bend = smaller(middle[-1] - 2 * middle[0] + middle[1], -1e-60);
    return clipped((middle[-1] - middle[1]) / (2 * bend), -0.5, 0.5);
}

KERNEL(pick_peaks) {
    npy_intp rows = UNKNOWN, stations = UNKNOWN, count = UNKNOWN;
    open_tuple(call);
    const double *score = array_argument(call, NPY_DOUBLE, 3, &rows, &stations, &count);
    const npy_bool *alike = array_argument(call, NPY_BOOL, 3, &rows, &stations, &count);
    const double *explained = array_argument(call, NPY_DOUBLE, 3, &rows, &stations, &count);
    const double *rayleigh = array_argument(call, NPY_DOUBLE, 3, &rows, &stations, &count);
    const double *love = array_argument(call, NPY_DOUBLE, 3, &rows, &stations, &count);
    const double *energy = array_argument(call, NPY_DOUBLE, 3, &rows, &stations, &count);
    const npy_bool *credible = array_argument(call, NPY_BOOL, 3, &rows, &stations, &count);
    const double *delays_s = array_argument(call, NPY_DOUBLE, 1, &count);
    const double *predicted_s = array_argument(call, NPY_DOUBLE, 2, &rows, &stations);
    const double *error_s = array_argument(call, NPY_DOUBLE, 2, &rows, &stations);
    require(call, count > 2, "there are too few delays for a peak");
    double *merit = ROOM(call, double, count);
    double *peak_delay_s = NEW_ARRAY(call, NPY_DOUBLE, rows, stations);
    double *peak_energy = NEW_ARRAY(call, NPY_DOUBLE, rows, stations);
    npy_bool *is_credible = NEW_ARRAY(call, NPY_BOOL, rows, stations);
    double *peak_score = NEW_ARRAY(call, NPY_DOUBLE, rows, stations);
    npy_bool *peak_alike = NEW_ARRAY(call, NPY_BOOL, rows, stations);
    double *peak_explained = NEW_ARRAY(call, NPY_DOUBLE, rows, stations);
    double *peak_rayleigh = NEW_ARRAY(call, NPY_DOUBLE, rows, stations);
    double *peak_love = NEW_ARRAY(call, NPY_DOUBLE, rows, stations);
    for (npy_intp pair = 0; !call->failed && pair < rows * stations; pair++) {
        const npy_intp first = pair * count;
        const npy_intp d = nearest_peak(score + first, explained + first, delays_s, count,
                                        predicted_s[pair], error_s[pair], merit), at = first + d;
        peak_delay_s[pair] = delays_s[d] + shift_to_top(explained + at);
        is_credible[pair] =
            credible[first + index_within(rint(predicted_s[pair] - delays_s[0]), count - 1)];
        peak_energy[pair] = energy[at], peak_score[pair] = score[at], peak_alike[pair] = alike[at];
        peak_explained[pair] = explained[at];
        peak_rayleigh[pair] = rayleigh[at], peak_love[pair] = love[at];
    }
    return finish(call, 8);
}

MODULE(_picking, EXPORT(pick_peaks))
