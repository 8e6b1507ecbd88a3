/* The twins of faults.py. */
#include "samples.h"

/* So many sizes stay in the cache, and so many neighbours rule out nearly every change. */
enum { BLOCK = 1024, PROBES = 6 };

typedef struct {
    npy_intp before, after, spared;
    float ratio;
} Rule;

INLINE int stands(const float *size, npy_intp lag, float ratio) {
    return !(size[0] > ratio * size[lag]);
}

INLINE int is_lone(const float *size, Rule rule) {
    npy_intp standing = 0;
    for (npy_intp lag = -rule.before; lag <= rule.after; lag++)
        standing += lag && stands(size, lag, rule.ratio);
    return standing <= rule.spared;
}

/* Mark with 1 the sizes that a few of the earlier ones do not rule out. */
INLINE void mark_suspects(const float *sizes, npy_intp count, Rule rule, char *restrict marks) {
    npy_intp apart = rule.before / PROBES;
    int spared = apart ? Py_MIN(rule.spared, PROBES) : PROBES;
    for (npy_intp n = 0; n < count; n++) {
        int standing = 0;
        for (int k = 1; k <= PROBES; k++) standing += stands(sizes + n, -k * apart, rule.ratio);
        marks[n] = standing <= spared;
    }
}

/* Look at `count` changes, which follow `rule.before` others. Return how many were found. */
VECTORISED static npy_intp find_lone(const double *changes, npy_intp count, Rule rule,
                                     float *sizes, npy_int64 *found) {
    npy_intp total = 0;
    char marks[BLOCK];
    for (npy_intp first = 0; first < count; first += BLOCK) {
        npy_intp length = Py_MIN(count - first, BLOCK);
        for (npy_intp n = 0; n < rule.before + length + rule.after; n++)
            sizes[n] = fabsf((float)changes[first + n]);
        mark_suspects(sizes + rule.before, length, rule, marks);
        for (char *at = marks; (at = memchr(at, 1, marks + length - at)); at++)
            if (is_lone(sizes + rule.before + (at - marks), rule))
                found[total++] = rule.before + first + (at - marks);
    }
    return total;
}

KERNEL(lone_jumps) {
    npy_intp length = UNKNOWN;
    const double *changes = array_argument(call, NPY_DOUBLE, 1, &length);
    Rule rule;
    rule.before = whole_argument(call);
    rule.after = whole_argument(call);
    rule.ratio = real_argument(call);
    rule.spared = whole_argument(call);
    require(call, rule.before >= 0 && rule.after >= 0 && rule.after <= length - rule.before,
            "there are fewer changes than neighbours");
    if (call->failed) return finish(call, 1);
    npy_intp count = length - rule.before - rule.after;
    float *sizes = NEW_ARRAY(call, NPY_FLOAT, rule.before + BLOCK + rule.after);
    npy_int64 *found = NEW_ARRAY(call, NPY_INT64, count);
    npy_intp total = call->failed ? 0 : find_lone(changes, count, rule, sizes, found);
    keep_first(call, found, total);
    return finish(call, 1);
}

/* One NaN makes both ends of a range NaN. */
#define DEFINE_RANGE(name, Sample)                                                             \
    VECTORISED static void name(const Sample *samples, npy_intp count, npy_intp first,         \
                                npy_intp stop, double *range) {                                \
        Sample low = samples[first], high = low;                                               \
        int unknown = 0;                                                                       \
        for (npy_intp n = first; n < Py_MIN(stop, count); n++) {                               \
            low = samples[n] < low ? samples[n] : low;                                         \
            high = samples[n] > high ? samples[n] : high;                                      \
            unknown |= isnan((double)samples[n]);                                              \
        }                                                                                      \
        range[0] = unknown ? NAN : (double)low, range[1] = unknown ? NAN : (double)high;       \
    }
DEFINE_RANGE(range_of_counts, npy_int32)
DEFINE_RANGE(range_of_doubles, double)

KERNEL(_ranges) {
    Samples samples = samples_argument(call);
    double opens_s = real_argument(call), block_s = real_argument(call);
    double rate_hz = real_argument(call);
    npy_intp count = whole_argument(call), edges[2];
    require(call, samples.count > 0, "there are no samples");
    double *ranges = NEW_ARRAY(call, NPY_DOUBLE, count, 2);
    for (npy_intp n = 0; !call->failed && n < count; n++) {
        for (int side = 0; side < 2; side++)
            edges[side] = index_within(ceil((opens_s + block_s * (n + side)) * rate_hz - 1e-3),
                                       samples.count - 1);
        FOR_SAMPLES(range, samples, edges[0], n + 1 < count ? edges[1] : samples.count,
                    ranges + 2 * n);
    }
    return finish(call, 1);
}

MODULE(_faults, EXPORT(lone_jumps), EXPORT(_ranges))
