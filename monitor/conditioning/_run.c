/* The twin of run.py. */
#include "samples.h"

#define DEFINE_CHANGES(name, Sample)                                                           \
    VECTORISED static void name(const Sample *samples, npy_intp count, double before,          \
                                double gain, double *restrict changes) {                       \
        changes[0] = (samples[0] - before) * gain;                                             \
        for (npy_intp n = 1; n < count; n++)                                                   \
            changes[n] = ((double)samples[n] - samples[n - 1]) * gain;                         \
    }
DEFINE_CHANGES(changes_of_counts, npy_int32)
DEFINE_CHANGES(changes_of_doubles, double)

KERNEL(_changes) {
    npy_intp held_count = UNKNOWN;
    const double *held = array_argument(call, NPY_DOUBLE, 1, &held_count);
    Samples samples = samples_argument(call);
    double before = real_argument(call), gain = real_argument(call);
    require(call, samples.count > 0, "there are no samples");
    double *changes = NEW_ARRAY(call, NPY_DOUBLE, held_count + samples.count);
    if (call->failed) return finish(call, 1);
    memcpy(changes, held, held_count * sizeof *held);
    FOR_SAMPLES(changes, samples, before, gain, changes + held_count);
    return finish(call, 1);
}

MODULE(_run, EXPORT(_changes))
