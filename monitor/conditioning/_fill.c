/* The twins of fill.py. */
#include "samples.h"

/* Most blocks of so many samples hold no run, which vector instructions can tell. */
enum { BLOCK = 32 };

#define DEFINE_RUNS(name, Sample)                                                              \
    VECTORISED static npy_intp name(const Sample *samples, npy_intp count, npy_int64 *firsts,  \
                                    npy_int64 *stops) {                                        \
        npy_intp found = 0;                                                                    \
        for (npy_intp n = 0; n < count;) {                                                     \
            const Sample *block = samples + n;                                                 \
            int any = count - n <= BLOCK;                                                      \
            if (!any)                                                                          \
                for (int k = 0; k < BLOCK; k++)                                                \
                    any |= (block[k] == block[k + 1]) | (block[k] == 0);                       \
            npy_intp end = Py_MIN(n + BLOCK, count);                                           \
            for (n = any ? n : end; n < end;) {                                                \
                npy_intp first = n++;                                                          \
                while (n < count && samples[n] == samples[first]) n++;                         \
                if (n - first > 1 || samples[first] == 0)                                      \
                    firsts[found] = first, stops[found++] = n;                                 \
            }                                                                                  \
        }                                                                                      \
        return found;                                                                          \
    }
DEFINE_RUNS(runs_of_counts, npy_int32)
DEFINE_RUNS(runs_of_doubles, double)

KERNEL(_equal_runs) {
    Samples samples = samples_argument(call);
    npy_int64 *firsts = NEW_ARRAY(call, NPY_INT64, samples.count);
    npy_int64 *stops = NEW_ARRAY(call, NPY_INT64, samples.count);
    npy_intp found = call->failed ? 0 : FOR_SAMPLES(runs, samples, firsts, stops);
    keep_first(call, firsts, found);
    keep_first(call, stops, found);
    return finish(call, 2);
}

/* The changes beside a run. No sample is NaN. */
enum { CONTEXT = 12 };

/* Sorting by swaps of neighbours has no branches to mispredict. */
VECTORISED static void judge_changes(Samples samples, npy_intp begins, double *usual,
                                     double *count) {
    double changes[CONTEXT];
#pragma GCC unroll 12
    for (int n = 0; n < CONTEXT; n++) {
        changes[n] = fabs(sample_at(samples, Py_MIN(begins + n + 1, samples.count - 1)) -
                          sample_at(samples, Py_MIN(begins + n, samples.count - 1)));
#pragma GCC unroll 12
        for (int k = n; k > 0; k--) {
            const double a = changes[k - 1], b = changes[k];
            changes[k - 1] = a < b ? a : b, changes[k] = b < a ? a : b;
        }
    }
    double least = INFINITY;
#pragma GCC unroll 12
    for (int n = 0; n < CONTEXT; n++) {
        double step = changes[n] - (n ? changes[n - 1] : 0);
        least = smaller(step > 1e-3 * changes[CONTEXT / 2] ? step : INFINITY, least);
    }
    *usual = changes[CONTEXT / 2], *count = least;
}

KERNEL(_surroundings) {
    Samples samples = samples_argument(call);
    npy_intp runs = UNKNOWN, found = 0;
    const npy_int64 *firsts = indices_argument(call, &runs, samples.count);
    const npy_int64 *stops = indices_argument(call, &runs, samples.count + 1);
    const double least_jump = real_argument(call);
    require(call, whole_argument(call) == CONTEXT, "the kernel is built for another context");
    npy_int64 *doubtful = NEW_ARRAY(call, NPY_INT64, runs);
    npy_int64 *coincidences = NEW_ARRAY(call, NPY_INT64, runs);
    double *jump = NEW_ARRAY(call, NPY_DOUBLE, runs), *usual = NEW_ARRAY(call, NPY_DOUBLE, runs);
    double *count = NEW_ARRAY(call, NPY_DOUBLE, runs);
    for (npy_intp n = 0; !call->failed && n < runs; n++) {
        const npy_intp first = firsts[n], stop = stops[n];
        const double value = sample_at(samples, first);
        jump[found] =
            smaller(first > 0 ? fabs(sample_at(samples, first - 1) - value) : INFINITY,
                    stop < samples.count ? fabs(sample_at(samples, stop) - value) : INFINITY);
        coincidences[found] = stop - first - 1 + (value == 0);
        if (!(coincidences[found] > 2 || jump[found] > least_jump) || isinf(jump[found])) continue;
        judge_changes(samples, first > CONTEXT ? first - CONTEXT - 1 : stop, usual + found,
                      count + found);
        doubtful[found++] = n;
    }
    const void *results[] = {doubtful, jump, coincidences, usual, count};
    for (int n = 0; n < 5; n++) keep_first(call, results[n], found);
    return finish(call, 5);
}

MODULE(_fill, EXPORT(_equal_runs), EXPORT(_surroundings))
