/* The twin of pairs.py. */
#include "kernel.h"

typedef struct {
    const npy_int64 *order, *row, *station;
    const double *time, *c, *azimuth, *crossing_s, *thresholds;
    npy_intp count, templates, stations;
    double allowance_s;
} Peaks;

/* Count the pairs, and put them into `first` and `second` while those have `room`. */
static npy_intp find_pairs(Peaks p, npy_intp room, npy_int64 *first, npy_int64 *second) {
    npy_intp found = 0;
    for (npy_intp n = 0; n < p.count; n++) {
        const npy_int64 i = p.order[n], template = p.row[i] >> 1, a = p.station[i];
        const double crossing_s = p.crossing_s[template];
        const double *azimuth = p.azimuth + template * p.stations;
        for (npy_intp later = n + 1; later < p.count; later++) {
            const npy_int64 j = p.order[later], b = p.station[j];
            double apart_s = fabs(p.time[j] - p.time[i]);
            if (p.row[j] != p.row[i] || apart_s > crossing_s + p.allowance_s + 1) break;
            if (a == b || !((p.c[i] + p.c[j]) / 2 >= p.thresholds[a * p.stations + b])) continue;
            if (!(apart_s <= crossing_s * fabs(sin((azimuth[a] - azimuth[b]) / 2)) + p.allowance_s))
                continue;
            if (found < room) first[found] = i, second[found] = j;
            found++;
        }
    }
    return found;
}

KERNEL(_pairs) {
    Peaks p = {.count = UNKNOWN, .templates = UNKNOWN, .stations = UNKNOWN};
    p.order = array_argument(call, NPY_INT64, 1, &p.count);
    p.row = array_argument(call, NPY_INT64, 1, &p.count);
    p.time = array_argument(call, NPY_DOUBLE, 1, &p.count);
    p.station = array_argument(call, NPY_INT64, 1, &p.count);
    p.c = array_argument(call, NPY_DOUBLE, 1, &p.count);
    p.azimuth = array_argument(call, NPY_DOUBLE, 2, &p.templates, &p.stations);
    p.crossing_s = array_argument(call, NPY_DOUBLE, 1, &p.templates);
    p.thresholds = array_argument(call, NPY_DOUBLE, 2, &p.stations, &p.stations);
    p.allowance_s = real_argument(call);
    require_indices(call, p.order, p.count, p.count);
    require_indices(call, p.row, p.count, 2 * p.templates);
    require_indices(call, p.station, p.count, p.stations);
    /* There are seldom more pairs than peaks. If there are, they are looked for again. */
    npy_intp room, found = p.count;
    npy_int64 *first, *second;
    do {
        room = found;
        first = NEW_ARRAY(call, NPY_INT64, room);
        second = NEW_ARRAY(call, NPY_INT64, room);
        found = call->failed ? 0 : find_pairs(p, room, first, second);
    } while (found > room && !call->failed);
    keep_first(call, first, found);
    keep_first(call, second, found);
    return finish(call, 2);
}

MODULE(_pairs, EXPORT(_pairs))
