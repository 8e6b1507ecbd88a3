/* The twins of spread.py. */
#include "scores.h"
#include "geo.h"
#include "ranks.h"

typedef struct {
    const double *east, *north, *weights;
    npy_intp count;
} Points;

/* The next two arguments. */
static Points points_argument(Call *call) {
    Points p = {.count = UNKNOWN};
    p.east = array_argument(call, NPY_DOUBLE, 2, FIXED(2), &p.count);
    p.weights = array_argument(call, NPY_DOUBLE, 1, &p.count);
    require(call, p.count > 0, "there are no points");
    p.north = call->failed ? NULL : p.east + p.count;
    return p;
}

/* _covariance */

typedef struct {
    double farthest_km, shaping, share, deviations;
} Shape;

/* There is room for three values of each point. */
VECTORISED static void fill_covariance(const double *own, Points p, Shape shape, double *room,
                                       double *covariance) {
    double *east = room, *north = east + p.count, *keys = north + p.count;
#pragma GCC ivdep
    for (npy_intp n = 0; n < p.count; n++) {
        double km = length_of(p.east[n], p.north[n]);
        double scale = smaller(shape.farthest_km / larger(km, 1), 1);
        east[n] = scale * p.east[n], north[n] = scale * p.north[n];
        keys[n] = rint(smaller(km, shape.farthest_km) * 1e6);
    }
    /* The points at the edge share what the nearer ones leave, in their order. */
    double edge = key_reaching(keys, p.weights, p.count, shape.shaping), left = shape.shaping;
    for (npy_intp n = 0; n < p.count; n++) left -= keys[n] < edge ? p.weights[n] : 0;
    double xx = 0, xy = 0, yy = 0, total = 0;
    for (npy_intp n = 0; n < p.count; n++) {
        double held = keys[n] < edge ? p.weights[n] : 0;
        if (keys[n] == edge) held = clipped(left, 0, p.weights[n]), left -= held;
        xx += held * square(east[n]), xy += held * east[n] * north[n];
        yy += held * square(north[n]), total += held;
    }
    xx = own[0] + xx / total, xy = own[1] + xy / total, yy = own[3] + yy / total;
    const double inverse = 1 / (xx * yy - square(xy));
#pragma GCC ivdep
    for (npy_intp n = 0; n < p.count; n++)
        keys[n] =
            (yy * square(east[n]) - 2 * xy * east[n] * north[n] + xx * square(north[n])) * inverse;
    double scale =
        larger(key_reaching(keys, p.weights, p.count, shape.share) / square(shape.deviations), 1);
    covariance[0] = scale * xx, covariance[3] = scale * yy;
    covariance[1] = covariance[2] = scale * xy;
}

KERNEL(_covariance) {
    const double *own = array_argument(call, NPY_DOUBLE, 2, FIXED(2), FIXED(2));
    Points points = points_argument(call);
    Shape shape;
    shape.farthest_km = real_argument(call);
    shape.shaping = real_argument(call);
    shape.share = real_argument(call);
    shape.deviations = real_argument(call);
    double *room = ROOM(call, double, 3 * points.count);
    double *covariance = NEW_ARRAY(call, NPY_DOUBLE, 2, 2);
    if (!call->failed) fill_covariance(own, points, shape, room, covariance);
    return finish(call, 1);
}

/* _groups */

/* `left` has room for each point. Return the number of groups. */
VECTORISED static npy_intp find_groups(Points p, npy_intp most, double radius_share,
                                       double least_km, double *restrict left, npy_int64 *tops,
                                       double *sums) {
    for (npy_intp n = 0; n < p.count; n++) left[n] = rounded(p.weights[n], 1e12);
    npy_intp found = 0;
    for (npy_intp top; found < most && left[top = index_of_greatest(left, p.count)]; found++) {
        const double east = p.east[top], north = p.north[top];
        const double limit = square(larger(radius_share * length_of(east, north), least_km));
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (npy_intp n = 0; n < p.count; n++) {
            double own = left[n], apart = square(p.east[n] - east) + square(p.north[n] - north);
            double taken = apart <= limit ? own : 0;
            sum += taken, left[n] = own - taken;
        }
        tops[found] = top, sums[found] = sum;
    }
    return found;
}

KERNEL(_groups) {
    Points points = points_argument(call);
    npy_intp most = whole_argument(call);
    double radius_share = real_argument(call), least_km = real_argument(call);
    double *left = ROOM(call, double, points.count), *sums = NEW_ARRAY(call, NPY_DOUBLE, most);
    npy_int64 *tops = NEW_ARRAY(call, NPY_INT64, most);
    npy_intp found =
        call->failed ? 0 : find_groups(points, most, radius_share, least_km, left, tops, sums);
    keep_first(call, tops, found);
    keep_first(call, sums, found);
    return finish(call, 2);
}

MODULE(_spread, EXPORT(_covariance), EXPORT(_groups))
