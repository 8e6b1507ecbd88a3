/* The twins of geo.py. Each takes four arguments that are broadcast against each other. */
#include "kernel.h"
#include "vector_math.h"
#include "geo.h"

typedef struct {
    int axes;
    /* With a 2 in front, for a result that has two values for each point. */
    npy_intp shape[1 + NPY_MAXDIMS], count;
    const double *restrict values[4];
} Points;

/* Make the shape of the points one that an array can be broadcast to. */
static void widen(Call *call, PyArrayObject *array, Points *points) {
    for (int back = 1; back <= PyArray_NDIM(array); back++) {
        npy_intp own = PyArray_DIM(array, PyArray_NDIM(array) - back);
        npy_intp *length = points->shape + 1 + points->axes - back;
        require(call, own == 1 || *length == 1 || own == *length, "the shapes cannot be broadcast");
        *length = own == 1 ? *length : own;
    }
}

/* Lay an array, or else a number, out in the full shape, so that the loops below are simple. */
static const double *spread(Call *call, PyArrayObject *array, double number, Points *points) {
    if (array && PyArray_SIZE(array) == points->count) return PyArray_DATA(array);
    double *full = new_array(call, NPY_DOUBLE, points->axes, points->shape + 1);
    if (full && array)
        call->failed |= PyArray_CopyInto((PyArrayObject *)call->arrays[call->held - 1], array) < 0;
    for (npy_intp n = 0; full && !array && n < points->count; n++) full[n] = number;
    return full;
}

static Points points_argument(Call *call) {
    Points points = {.shape = {2}};
    PyArrayObject *arrays[4] = {NULL};
    double numbers[4] = {0};
    for (int n = 0; n < 4; n++) {
        PyObject *object = next_argument(call);
        if (object && PyFloat_Check(object))
            numbers[n] = PyFloat_AS_DOUBLE(object);
        else if (object && hold(call, PyArray_FROM_OTF(object, NPY_DOUBLE, NPY_ARRAY_IN_ARRAY))) {
            arrays[n] = (PyArrayObject *)call->arrays[call->held - 1];
            points.axes = Py_MAX(points.axes, PyArray_NDIM(arrays[n]));
        }
    }
    for (int axis = 1; axis <= points.axes; axis++) points.shape[axis] = 1;
    for (int n = 0; n < 4; n++)
        if (arrays[n]) widen(call, arrays[n], &points);
    points.count = PyArray_MultiplyList(points.shape + 1, points.axes);
    for (int n = 0; n < 4; n++) points.values[n] = spread(call, arrays[n], numbers[n], &points);
    return points;
}

/* The first or the second pair of arguments. */
INLINE Position position_at(const Points *points, int pair, npy_intp n) {
    return (Position){points->values[2 * pair][n], points->values[2 * pair + 1][n]};
}

VECTORISED static void distances(Points points, double *km) {
#pragma GCC ivdep
    for (npy_intp n = 0; n < points.count; n++)
        km[n] = distance_between(position_at(&points, 0, n), position_at(&points, 1, n));
}

VECTORISED static void azimuths(Points points, double *degrees) {
#pragma GCC ivdep
    for (npy_intp n = 0; n < points.count; n++)
        degrees[n] = azimuth_between(position_at(&points, 0, n), position_at(&points, 1, n));
}

VECTORISED static void offsets(Points points, double *east, double *north) {
#pragma GCC ivdep
    for (npy_intp n = 0; n < points.count; n++) {
        Offset offset = offset_between(position_at(&points, 0, n), position_at(&points, 1, n));
        east[n] = offset.east, north[n] = offset.north;
    }
}

VECTORISED static void displace(Points points, double *lat, double *lon) {
#pragma GCC ivdep
    for (npy_intp n = 0; n < points.count; n++) {
        Offset by = {points.values[2][n], points.values[3][n]};
        Position reached = displaced(position_at(&points, 0, n), by);
        lat[n] = reached.latitude, lon[n] = reached.longitude;
    }
}

KERNEL(distance_km) {
    Points points = points_argument(call);
    double *km = new_array(call, NPY_DOUBLE, points.axes, points.shape + 1);
    if (!call->failed) distances(points, km);
    return finish(call, 1);
}

KERNEL(azimuth_deg) {
    Points points = points_argument(call);
    double *degrees = new_array(call, NPY_DOUBLE, points.axes, points.shape + 1);
    if (!call->failed) azimuths(points, degrees);
    return finish(call, 1);
}

KERNEL(offsets_km) {
    Points points = points_argument(call);
    double *km = new_array(call, NPY_DOUBLE, points.axes + 1, points.shape);
    if (!call->failed) offsets(points, km, km + points.count);
    return finish(call, 1);
}

KERNEL(displace_all) {
    Points points = points_argument(call);
    double *lat = new_array(call, NPY_DOUBLE, points.axes, points.shape + 1);
    double *lon = new_array(call, NPY_DOUBLE, points.axes, points.shape + 1);
    if (!call->failed) displace(points, lat, lon);
    return finish(call, 2);
}

MODULE(_geo, EXPORT(distance_km), EXPORT(azimuth_deg), EXPORT(offsets_km), EXPORT(displace_all))
