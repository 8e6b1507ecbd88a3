/* The points around each template, as `positions_of` in places.py takes them. */
#include "scores.h"
#include "geo.h"

typedef struct {
    const double *latitude, *longitude, *reach_km, *east, *north;
    npy_intp count, points;
} Discs;

/* The next three arguments. */
static inline Discs discs_argument(Call *call) {
    Discs discs = {.count = UNKNOWN, .points = UNKNOWN};
    discs.latitude = array_argument(call, NPY_DOUBLE, 2, FIXED(2), &discs.count);
    discs.reach_km = array_argument(call, NPY_DOUBLE, 1, &discs.count);
    discs.east = array_argument(call, NPY_DOUBLE, 2, FIXED(2), &discs.points);
    require(call, discs.count > 0 && discs.points > 0, "there are no points");
    if (!call->failed)
        discs.longitude = discs.latitude + discs.count, discs.north = discs.east + discs.points;
    return discs;
}

/* There is room for two values of each point. */
INLINE void find_positions(Discs discs, const npy_int64 *which, npy_intp count, double *room,
                           double *latitude, double *longitude) {
    double *east = room, *north = room + count;
    for (npy_intp n = 0; n < count; n++) {
        npy_intp whose = which[n] / discs.points, point = which[n] % discs.points;
        latitude[n] = discs.latitude[whose], longitude[n] = discs.longitude[whose];
        east[n] = discs.east[point] * discs.reach_km[whose];
        north[n] = discs.north[point] * discs.reach_km[whose];
    }
#pragma GCC ivdep
    for (npy_intp n = 0; n < count; n++) {
        Position at = displaced((Position){latitude[n], longitude[n]}, (Offset){east[n], north[n]});
        latitude[n] = at.latitude, longitude[n] = at.longitude;
    }
}
