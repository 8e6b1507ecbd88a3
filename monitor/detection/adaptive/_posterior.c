/* The twins of posterior.py. */
#include "discs.h"
#include "ranks.h"

/* _chances */

VECTORISED static void fill_chances(const double *mass, npy_intp rows, npy_intp points,
                                    double temperature, double *restrict totals,
                                    double *restrict evidence, double *restrict chance) {
    for (npy_intp h = 0; h < rows; h++) {
        double top = greatest(mass + h * points, points), total = 0;
#pragma omp simd reduction(+ : total)
        for (npy_intp n = h * points; n < (h + 1) * points; n++) {
            /* Processors are very slow with products that underflow. */
            chance[n] = vector_exp(larger(mass[n] - top, -300));
            total += chance[n];
        }
        totals[h] = total, evidence[h] = top + log(total);
    }
    const double best = greatest(evidence, rows);
    for (npy_intp h = 0; h < rows; h++) {
        const double scale = exp((evidence[h] - best) / temperature) / totals[h];
        for (npy_intp n = h * points; n < (h + 1) * points; n++) chance[n] *= scale;
    }
}

KERNEL(_chances) {
    npy_intp rows = UNKNOWN, points = UNKNOWN;
    const double *mass = array_argument(call, NPY_DOUBLE, 2, &rows, &points);
    double temperature = real_argument(call), *totals = ROOM(call, double, rows);
    double *evidence = NEW_ARRAY(call, NPY_DOUBLE, rows);
    double *chance = NEW_ARRAY(call, NPY_DOUBLE, rows, points);
    if (!call->failed) fill_chances(mass, rows, points, temperature, totals, evidence, chance);
    return finish(call, 2);
}

/* _cluster */

typedef struct {
    double same_place_km, most_centres, most_points, least_share, least_kept;
} Clustering;

typedef struct {
    Discs discs;
    const double *mass, *chance;
    Clustering rule;
    /* Room for a value and an index of each point, and for an index and five values of each of
     * the likeliest. */
    double *keys, *room;
    npy_int64 *items, *likely;
} Points;

/* Fill `likely`, and return how many there are. */
VECTORISED static npy_intp find_likeliest(Points p) {
    const npy_intp all = p.discs.count * p.discs.points;
    const double least = p.rule.least_share * greatest(p.chance, all);
    npy_intp count = 0;
    for (npy_intp n = 0; n < all; n++) {
        p.items[count] = n, p.keys[count] = p.chance[n];
        count += p.chance[n] >= least;
    }
    for (npy_intp n = 0; n < count; n++) p.keys[n] = -rounded(p.keys[n], 1e9);
    return least_first(p.keys, p.items, count, p.rule.most_points, p.likely);
}

VECTORISED static Position find_centre(Points p, npy_intp count) {
    double *east = p.room, *north = east + count, *latitude = north + count;
    double *longitude = latitude + count, *share = longitude + count;
    find_positions(p.discs, p.likely, count, p.room, latitude, longitude);
    const Position first = {latitude[0], longitude[0]};
#pragma GCC ivdep
    for (npy_intp n = 0; n < count; n++) {
        Offset km = offset_between(first, (Position){latitude[n], longitude[n]});
        east[n] = km.east / p.rule.same_place_km, north[n] = km.north / p.rule.same_place_km;
    }
    for (npy_intp n = 0; n < count; n++) share[n] = p.chance[p.likely[n]];
    const npy_intp centres = Py_MIN(count, (npy_intp)p.rule.most_centres);
    for (npy_intp c = 0; c < centres; c++) {
        double near = 0;
#pragma omp simd reduction(+ : near)
        for (npy_intp n = 0; n < count; n++) {
            double apart = square(east[c] - east[n]) + square(north[c] - north[n]);
            near += share[n] * vector_exp(larger(-2 * apart, -300));
        }
        p.keys[c] = rounded(near, 1e9);
    }
    const npy_intp best = index_of_greatest(p.keys, centres);
    return (Position){latitude[best], longitude[best]};
}

/* Fill one hypothesis's results. Its points that are away join `items`, and are counted. */
VECTORISED static npy_intp divide(Points p, npy_intp h, Position centre, npy_intp away,
                                  npy_int64 *best, double *inside, double *whole) {
    const Discs d = p.discs;
    const Offset to = offset_between((Position){d.latitude[h], d.longitude[h]}, centre);
    const double *mass = p.mass + h * d.points, *chance = p.chance + h * d.points;
    const double reach_km = d.reach_km[h], limit = square(p.rule.same_place_km);
    double *restrict merit = p.keys, *restrict outside = p.keys + d.points, near_sum = 0, sum = 0;
#pragma omp simd reduction(+ : near_sum, sum)
    for (npy_intp n = 0; n < d.points; n++) {
        double apart =
            square(d.east[n] * reach_km - to.east) + square(d.north[n] * reach_km - to.north);
        merit[n] = rint((mass[n] - (apart <= limit ? 0 : 1e6)) * 1e9);
        double own = chance[n], far = apart <= limit ? 0 : own;
        outside[n] = far, near_sum += own - far, sum += own;
    }
    best[h] = h * d.points + index_of_greatest(merit, d.points);
    inside[h] = near_sum, whole[h] = sum;
    for (npy_intp n = 0; n < d.points; n++) {
        p.items[away] = h * d.points + n;
        away += outside[n] > p.rule.least_kept;
    }
    return away;
}

KERNEL(_cluster) {
    Points p = {.discs = discs_argument(call)};
    npy_intp rows = p.discs.count, points = p.discs.points, away = 0;
    p.mass = array_argument(call, NPY_DOUBLE, 2, &rows, &points);
    p.chance = array_argument(call, NPY_DOUBLE, 2, &rows, &points);
    p.rule = CONSTANTS(call, Clustering);
    require(call, 1 <= p.rule.most_centres && 1 <= p.rule.most_points && p.rule.most_points < 1e6,
            "the cluster needs some points, and not too many");
    if (call->failed) return finish(call, 4);
    p.keys = ROOM(call, double, (rows + 1) * points);
    p.room = ROOM(call, double, 5 * (npy_intp)p.rule.most_points);
    p.likely = ROOM(call, npy_int64, (npy_intp)p.rule.most_points);
    p.items = NEW_ARRAY(call, NPY_INT64, rows * points);
    npy_int64 *best = NEW_ARRAY(call, NPY_INT64, rows);
    double *inside = NEW_ARRAY(call, NPY_DOUBLE, rows), *whole = NEW_ARRAY(call, NPY_DOUBLE, rows);
    const npy_intp count = call->failed ? 0 : find_likeliest(p);
    require(call, count > 0, "no point has a chance");
    if (call->failed) return finish(call, 4);
    const Position centre = find_centre(p, count);
    for (npy_intp h = 0; h < rows; h++) away = divide(p, h, centre, away, best, inside, whole);
    keep_first(call, p.items, away);
    return finish(call, 4);
}

MODULE(_posterior, EXPORT(_chances), EXPORT(_cluster))
