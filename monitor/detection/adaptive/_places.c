/* The twins of places.py. A curve is one hypothesis's values at one station, by delay. */
#include "discs.h"

/* The origin times, for the 32 s that the trigger may be off. All but the last fill vectors. */
enum { FARTHEST_S = 32, SHIFTS = FARTHEST_S + 1, VECTORS = FARTHEST_S / DOUBLES };

/* _likelihoods */

typedef struct {
    double broken, wrong_clock, least;
} Faults;

/* Beyond so many standard errors, a Gaussian is lost in the rounding error. So many delays are
 * blurred at once, in the processor's registers. */
enum { WIDEST = 8, DELAYS = 16 };

/* `values` lie between `count` + DELAYS zeros on both sides. Return the scale. */
VECTORISED static double blur_curve(const double *score, int count, double error, Faults faults,
                                    double *restrict values, double *restrict taps,
                                    double *restrict likely, npy_bool *restrict credible) {
    double top = larger(greatest(score, count), 0), total = 0;
#pragma omp simd reduction(+ : total)
    for (int d = 0; d < count; d++) {
        /* Processors are very slow with products that underflow. */
        values[d] = vector_exp(larger(score[d] - top, -100));
        total += values[d];
    }
    double faulty = faults.wrong_clock * total / count + faults.broken * exp(-top) + faults.least;
    int reach = index_within(WIDEST * error + 1, count - 1);
    for (int lag = 0; lag <= reach; lag++)
        taps[lag] = vector_exp(-square(lag / error) / 2) / (sqrt(2 * M_PI) * error);
    for (int first = 0; first < count; first += DELAYS) {
        const double *at = values + first;
        double sums[DELAYS];
        for (int d = 0; d < DELAYS; d++) sums[d] = taps[0] * at[d];
        for (npy_intp lag = 1; lag <= reach; lag++)
#pragma omp simd
            for (npy_intp d = 0; d < DELAYS; d++)
                sums[d] += taps[lag] * (at[d - lag] + at[d + lag]);
        for (int d = 0; d < DELAYS && first + d < count; d++) {
            likely[first + d] = sums[d] + faulty;
            credible[first + d] = sums[d] > faulty;
        }
    }
    return top;
}

VECTORISED static double most_evidence(const double *likely, npy_intp stations, npy_intp count) {
    double sum = 0, least = 1;
    for (npy_intp k = 0; k < stations; k++, likely += count) {
        double best = greatest(likely, count), even = count & 1 ? likely[count - 1] : 0, odd = 0;
        for (npy_intp d = 0; d + 1 < count; d += 2) even += likely[d], odd += likely[d + 1];
        sum += log(best);
        least = smaller(larger(even, odd) / SHIFTS / best, least);
    }
    return sum + log(least);
}

KERNEL(_likelihoods) {
    npy_intp rows = UNKNOWN, stations = UNKNOWN, count = UNKNOWN;
    const double *score = array_argument(call, NPY_DOUBLE, 3, &rows, &stations, &count);
    const double *error_s = array_argument(call, NPY_DOUBLE, 2, &rows, &stations);
    const Faults faults = CONSTANTS(call, Faults);
    require(call, 0 < count && count < INT_MAX / 4, "there are no delays, or too many");
    double *padded = NEW_ARRAY(call, NPY_DOUBLE, 3, count + DELAYS);
    double *taps = NEW_ARRAY(call, NPY_DOUBLE, count);
    double *likely = NEW_ARRAY(call, NPY_DOUBLE, rows, stations, count);
    npy_bool *credible = NEW_ARRAY(call, NPY_BOOL, rows, stations, count);
    double *top = NEW_ARRAY(call, NPY_DOUBLE, rows, stations);
    double *most = NEW_ARRAY(call, NPY_DOUBLE, rows);
    if (call->failed) return finish(call, 4);
    memset(padded, 0, 3 * (count + DELAYS) * sizeof *padded);
    for (npy_intp n = 0; n < rows * stations; n++)
        top[n] = blur_curve(score + n * count, count, error_s[n], faults, padded + count + DELAYS,
                            taps, likely + n * count, credible + n * count);
    for (npy_intp h = 0; h < rows; h++)
        most[h] = most_evidence(likely + h * stations * count, stations, count);
    return finish(call, 4);
}

/* _masses and _best_delays */

typedef struct {
    const double *likely, *km, *azimuth_deg, *reach_km, *east, *north;
    npy_intp rows, stations, count, points, clearest;
    double velocity;
    /* One hypothesis's curves with even and odd delays parted, so that each run of origin times is
     * in one piece. For some of its points, as [station, point]: the delays, and where each run
     * begins in the curves. */
    double *parted, *later_s;
    int *first;
} Paths;

static Paths paths_argument(Call *call) {
    Paths p = {.rows = UNKNOWN, .stations = UNKNOWN, .count = UNKNOWN, .points = UNKNOWN};
    open_tuple(call);
    p.likely = array_argument(call, NPY_DOUBLE, 3, &p.rows, &p.stations, &p.count);
    p.km = array_argument(call, NPY_DOUBLE, 2, &p.rows, &p.stations);
    p.azimuth_deg = array_argument(call, NPY_DOUBLE, 2, &p.rows, &p.stations);
    p.reach_km = array_argument(call, NPY_DOUBLE, 1, &p.rows);
    p.east = array_argument(call, NPY_DOUBLE, 2, FIXED(2), &p.points);
    p.north = p.east ? p.east + p.points : NULL;
    p.velocity = real_argument(call);
    p.clearest = whole_argument(call);
    require(call, whole_argument(call) == FARTHEST_S, "the kernel is built for other origin times");
    require(call, p.count > 2 * FARTHEST_S && p.stations * p.count < INT_MAX,
            "the delays do not fit");
    require(call, 0 <= p.clearest && p.clearest < p.stations, "there is no such station");
    p.parted = ROOM(call, double, p.stations * p.count);
    p.later_s = ROOM(call, double, p.stations * p.points);
    p.first = ROOM(call, int, p.stations * p.points);
    return p;
}

/* For one hypothesis, and some points that are no more than all of its own. */
VECTORISED static void find_runs(Paths p, npy_intp h, const double *east, const double *north,
                                 npy_intp points) {
    const int count = p.count, last = count - 1 - 2 * FARTHEST_S, odd = (count + 1) / 2;
    const double reach_km = p.reach_km[h];
    for (npy_intp k = 0; k < p.stations; k++) {
        const double *likely = p.likely + (h * p.stations + k) * count;
        double *restrict parted = p.parted + k * count, *restrict out = p.later_s + k * p.points;
        for (int d = 0; d < odd; d++) parted[d] = likely[2 * d];
        for (int d = 0; d < count / 2; d++) parted[odd + d] = likely[2 * d + 1];
        const Direction to = direction_of(p.azimuth_deg[h * p.stations + k] / 360);
        const double km = p.km[h * p.stations + k];
        for (npy_intp n = 0; n < points; n++) {
            double path_km =
                length_of(km * to.sin - reach_km * east[n], km * to.cos - reach_km * north[n]);
            out[n] = (path_km - km) * (1 / p.velocity);
        }
    }
    /* The clearest station comes last, as the others need its delays. */
    for (npy_intp after = 1; after <= p.stations; after++) {
        npy_intp k = (p.clearest + after) % p.stations;
        double *own = p.later_s + k * p.points, *clearest = p.later_s + p.clearest * p.points;
        int *restrict first = p.first + k * p.points, curve = k * count;
#pragma omp simd
        for (npy_intp n = 0; n < points; n++) {
            own[n] -= clearest[n];
            double wanted = rint(own[n]) + (count / 2 - FARTHEST_S);
            int at = wanted > 0 ? (wanted < last ? wanted : last) : 0;
            first[n] = curve + (at >> 1) + (at & 1) * odd;
        }
    }
}

/* The stations' product at each origin time, for the nth point. The last is returned. */
INLINE double multiply_runs(const Paths *p, npy_intp n, Doubles product[VECTORS]) {
    const double *run = p->parted + p->first[n];
    double last = run[SHIFTS - 1];
#pragma GCC unroll 8
    for (int v = 0; v < VECTORS; v++) product[v] = ((const Doubles *)run)[v];
    for (npy_intp k = 1; k < p->stations; k++) {
        run = p->parted + p->first[k * p->points + n];
        last *= run[SHIFTS - 1];
#pragma GCC unroll 8
        for (int v = 0; v < VECTORS; v++) product[v] *= ((const Doubles *)run)[v];
    }
    return last;
}

VECTORISED static void fill_masses(Paths p, const double *prior, double scale,
                                   double *restrict mass) {
    for (npy_intp n = 0; n < p.points; n++) {
        Doubles product[VECTORS], sums = {0};
        double last = multiply_runs(&p, n, product);
#pragma GCC unroll 8
        for (int v = 0; v < VECTORS; v++) sums += product[v];
        mass[n] = (sums[0] + sums[1]) + (sums[2] + sums[3]) + last;
    }
    for (npy_intp n = 0; n < p.points; n++)
        mass[n] = vector_log(mass[n] * (1.0 / SHIFTS) + 1e-300) + prior[n] + scale;
}

KERNEL(_masses) {
    Paths p = paths_argument(call);
    const double *prior = array_argument(call, NPY_DOUBLE, 1, &p.points);
    const double *scale = array_argument(call, NPY_DOUBLE, 1, &p.rows);
    double *mass = NEW_ARRAY(call, NPY_DOUBLE, p.rows, p.points);
    for (npy_intp h = 0; !call->failed && h < p.rows; h++) {
        find_runs(p, h, p.east, p.north, p.points);
        fill_masses(p, prior, scale[h], mass + h * p.points);
    }
    return finish(call, 1);
}

VECTORISED static void fill_delays(Paths p, npy_intp points, double *restrict delay_s) {
    for (npy_intp n = 0; n < points; n++) {
        double product[SHIFTS];
        product[SHIFTS - 1] = multiply_runs(&p, n, (Doubles *)product);
        const double shift_s = 2 * index_of_greatest(product, SHIFTS) - FARTHEST_S;
        for (npy_intp k = 0; k < p.stations; k++)
            *delay_s++ = p.later_s[k * p.points + n] + shift_s;
    }
}

KERNEL(_best_delays) {
    Paths p = paths_argument(call);
    npy_intp count = UNKNOWN;
    const npy_int64 *which = indices_argument(call, &count, p.rows * p.points);
    double *east = ROOM(call, double, p.points), *north = ROOM(call, double, p.points);
    double *delay_s = NEW_ARRAY(call, NPY_DOUBLE, count, p.stations);
    for (npy_intp done = 0, n; !call->failed && done < count; done += n) {
        const npy_intp h = which[done] / p.points;
        for (n = 0; n < Py_MIN(count - done, p.points); n++) {
            const npy_intp point = which[done + n] - h * p.points;
            if (point < 0 || point >= p.points) break;
            east[n] = p.east[point], north[n] = p.north[point];
        }
        find_runs(p, h, east, north, n);
        fill_delays(p, n, delay_s + done * p.stations);
    }
    return finish(call, 1);
}

/* positions_of */

VECTORISED static void fill_positions(Discs discs, const npy_int64 *which, npy_intp count,
                                      double *room, double *positions) {
    find_positions(discs, which, count, room, positions, positions + count);
}

KERNEL(positions_of) {
    Discs discs = discs_argument(call);
    npy_intp count = UNKNOWN;
    const npy_int64 *which = indices_argument(call, &count, discs.count * discs.points);
    double *room = ROOM(call, double, 2 * count);
    double *positions = NEW_ARRAY(call, NPY_DOUBLE, 2, count);
    if (!call->failed) fill_positions(discs, which, count, room, positions);
    return finish(call, 1);
}

MODULE(_places, EXPORT(_likelihoods), EXPORT(_masses), EXPORT(_best_delays), EXPORT(positions_of))
