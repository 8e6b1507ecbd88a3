/* The twins of trigger.py. */
#include "windows.h"

KERNEL(any_within) {
    npy_intp count = UNKNOWN, other_count = UNKNOWN;
    const npy_int64 *own = array_argument(call, NPY_INT64, 1, &count);
    const npy_int64 *others = array_argument(call, NPY_INT64, 1, &other_count);
    npy_intp least = whole_argument(call), most = whole_argument(call);
    npy_bool *found = NEW_ARRAY(call, NPY_BOOL, count);
    for (npy_intp n = 0, k = 0; !call->failed && n < count; n++) {
        while (k < other_count && others[k] - own[n] < least) k++;
        found[n] = k < other_count && others[k] - own[n] <= most;
    }
    return finish(call, 1);
}

/* template_peaks */

/* So many windows meet a vector of templates at once, which fills the processor's registers. The
 * results of the last two such blocks are kept, as a peak is told by the windows beside it. */
enum { WINDOWS = 5, KEPT = 2 * WINDOWS, MOST_BANDS = 2 };

typedef struct {
    const float *signal, *weights, *power, *kernels, *energies;
    const npy_int64 *at;
    Samples taken;
    npy_intp bands, length, windows, count, samples, templates;
    float least, tiny;
    /* The number of templates, rounded up to whole vectors. */
    npy_intp columns;
    /* For each band and vector of templates, the kernels followed by the energies. */
    Singles *packed;
    /* One band of a block: its weighted windows [sample, window], and their weights. */
    float *block, block_weights[WINDOWS][COMPONENTS];
    /* [KEPT, band, column], and c² as [KEPT, column]. */
    float *explained, *heights;
} Batch;

typedef struct {
    npy_int64 window, template;
    double height, size;
} Peak;

typedef struct {
    Peak *peaks;
    npy_intp count, room;
} Found;

/* The spare lanes are zero. */
INLINE void pack_templates(const Batch *b) {
    float *out = (float *)b->packed;
    for (npy_intp band = 0, rows = 2 * b->samples; band < b->bands; band++)
        for (npy_intp first = 0; first < b->templates; first += SINGLES)
            for (npy_intp row = 0; row < rows + COMPONENTS; row++, out += SINGLES) {
                const float *from =
                    row < rows ? b->kernels + (band * rows + row) * b->templates
                               : b->energies + (band * COMPONENTS + row - rows) * b->templates;
                if (first + SINGLES <= b->templates)
                    *(Singles *)out = *(const Singles *)(from + first);
                else
                    for (int j = 0; j < SINGLES; j++)
                        out[j] = first + j < b->templates ? from[first + j] : 0;
            }
}

INLINE float weight_of(const Batch *b, npy_intp band, int c, npy_intp i) {
    return b->weights[(c * b->bands + band) * b->windows + b->at[i]];
}

/* The spare rows repeat the last window. */
INLINE void cut_block(Batch *b, npy_intp band, npy_intp first) {
    for (int i = 0; i < WINDOWS; i++) {
        npy_intp own = Py_MIN(first + i, b->count - 1);
        float *out = b->block + 2 * i;
        for (int c = 0; c < COMPONENTS; c++) {
            const float *row = b->signal + 2 * ((c * b->bands + band) * b->length + b->at[own]);
            float weight = b->block_weights[i][c] = weight_of(b, band, c, own);
            for (npy_intp k = 0; k < b->taken.count; k++, out += 2 * WINDOWS) {
                const float *z = row + 2 * b->taken.at[k];
                float real = weight * z[0], imaginary = weight * z[1];
                out[0] = real, out[1] = imaginary;
            }
        }
    }
}

/* The energy that each of a vector of templates explains, in each window of the block. */
INLINE void explain(const Batch *b, const Singles *kernel, float *restrict out) {
    Singles real[WINDOWS] = {{0}}, imaginary[WINDOWS] = {{0}};
    const float *z = b->block;
    /* A sample's real part comes first and its imaginary part later, so that no sum waits. */
    for (npy_intp k = 0; k < b->samples; k++, z += 2 * WINDOWS)
#pragma GCC unroll 8
        for (int i = 0; i < WINDOWS; i++) {
            real[i] += z[2 * i] * kernel[2 * k];
            imaginary[i] += z[2 * i] * kernel[2 * k + 1];
        }
    z = b->block + 1;
    for (npy_intp k = 0; k < b->samples; k++, z += 2 * WINDOWS, kernel += 2)
#pragma GCC unroll 8
        for (int i = 0; i < WINDOWS; i++) {
            real[i] -= z[2 * i] * kernel[1];
            imaginary[i] += z[2 * i] * kernel[0];
        }
#pragma GCC unroll 8
    for (int i = 0; i < WINDOWS; i++, out += b->bands * b->columns) {
        const float *weights = b->block_weights[i];
        Singles own =
            b->tiny + weights[0] * kernel[0] + weights[1] * kernel[1] + weights[2] * kernel[2];
        *(Singles *)out = (real[i] * real[i] + imaginary[i] * imaginary[i]) / own;
    }
}

INLINE float *explained_in(const Batch *b, npy_intp i, npy_intp band) {
    return b->explained + (i % KEPT * b->bands + band) * b->columns;
}

INLINE float *heights_in(const Batch *b, npy_intp i) { return b->heights + i % KEPT * b->columns; }

INLINE void fill_heights(const Batch *b, npy_intp i) {
    float *restrict heights = heights_in(b, i);
    const float scale = 1 / (b->power[b->at[i]] * (b->bands * b->samples));
    const float *first = explained_in(b, i, 0), *last = explained_in(b, i, b->bands - 1);
    const float last_scale = b->bands > 1 ? scale : 0;
    for (npy_intp j = 0; j < b->columns; j++) heights[j] = first[j] * scale + last[j] * last_scale;
}

INLINE double size_of(const Batch *b, npy_intp i, npy_intp j) {
    float sum = 0, total = 0;
    for (npy_intp band = 0; band < b->bands; band++) {
        float own = b->tiny, share = explained_in(b, i, band)[j];
        for (int c = 0; c < COMPONENTS; c++)
            own +=
                weight_of(b, band, c, i) * b->energies[(band * COMPONENTS + c) * b->templates + j];
        sum += share * (sqrtf(share) / sqrtf(own));
        total += share;
    }
    return sum / total;
}

/* A window with no neighbour is compared with itself. Return 0 if memory ran out. */
INLINE int add_peaks(const Batch *b, npy_intp i, char *restrict marks, Found *found) {
    const float *own = heights_in(b, i), least = b->least;
    const float *before = heights_in(b, i - (i > 0 && b->at[i] - b->at[i - 1] == 1));
    const float *after = heights_in(b, i + (i + 1 < b->count && b->at[i + 1] - b->at[i] == 1));
    const npy_intp columns = b->columns;
    int high = 0;
    for (npy_intp j = 0; j < columns; j++) high |= own[j] >= least;
    if (!high) return 1;
    for (npy_intp j = 0; j < columns; j++)
        marks[j] = (own[j] >= least) & !(before[j] > own[j]) & !(after[j] > own[j]);
    if (found->count + columns > found->room) {
        found->room = 2 * (found->count + columns);
        Peak *more = PyMem_Realloc(found->peaks, found->room * sizeof *more);
        if (!more) return 0;
        found->peaks = more;
    }
    for (char *at = marks; (at = memchr(at, 1, marks + b->templates - at)); at++)
        found->peaks[found->count++] =
            (Peak){i, at - marks, own[at - marks], size_of(b, i, at - marks)};
    return 1;
}

VECTORISED static int find_peaks(Batch batch, char *marks, Found *found) {
    Batch *b = &batch;
    pack_templates(b);
    for (npy_intp first = 0, judged = 0; first < b->count; first += WINDOWS) {
        const Singles *kernel = b->packed;
        for (npy_intp band = 0; band < b->bands; band++) {
            cut_block(b, band, first);
            float *out = explained_in(b, first, band);
            for (npy_intp j = 0; j < b->columns; j += SINGLES) {
                explain(b, kernel, out + j);
                kernel += 2 * b->samples + COMPONENTS;
            }
        }
        npy_intp stop = Py_MIN(first + WINDOWS, b->count);
        for (npy_intp i = first; i < stop; i++) fill_heights(b, i);
        for (; judged < stop - (stop < b->count); judged++)
            if (!add_peaks(b, judged, marks, found)) return 0;
    }
    return 1;
}

VECTORISED static void fill_values(Found found, double *restrict c,
                                   double *restrict mw_difference) {
    for (npy_intp n = 0; n < found.count; n++) {
        c[n] = smaller(sqrt(found.peaks[n].height), 1);
        mw_difference[n] = vector_log(found.peaks[n].size) * (M_LOG10E / 1.5);
    }
}

static Batch batch_of(Call *call) {
    Batch b = {.bands = UNKNOWN, .length = UNKNOWN, .windows = UNKNOWN, .count = UNKNOWN,
               .templates = UNKNOWN};
    open_tuple(call);
    b.signal = array_argument(call, NPY_CFLOAT, 3, FIXED(COMPONENTS), &b.bands, &b.length);
    b.taken = samples_argument(call);
    b.weights = array_argument(call, NPY_FLOAT, 3, FIXED(COMPONENTS), &b.bands, &b.windows);
    b.power = array_argument(call, NPY_FLOAT, 1, &b.windows);
    require_inside(call, b.taken, b.windows, 1, b.length);
    require(call, 0 < b.bands && b.bands <= MOST_BANDS, "there must be one band or two");
    b.at = indices_argument(call, &b.count, b.windows);
    b.samples = COMPONENTS * b.taken.count;
    b.kernels = array_argument(call, NPY_FLOAT, 4, &b.bands, &b.samples, FIXED(2), &b.templates);
    b.energies = array_argument(call, NPY_FLOAT, 3, &b.bands, FIXED(COMPONENTS), &b.templates);
    b.least = real_argument(call);
    b.tiny = real_argument(call);
    b.columns = rounded_up(b.templates, SINGLES);
    b.packed = (Singles *)ROOM(call, float, b.bands * b.columns * (2 * b.samples + COMPONENTS));
    b.block = ROOM(call, float, 2 * b.samples * WINDOWS);
    b.explained = ROOM(call, float, KEPT * b.bands * b.columns);
    b.heights = ROOM(call, float, KEPT * b.columns);
    return b;
}

KERNEL(template_peaks) {
    Batch b = batch_of(call);
    char *marks = ROOM(call, char, b.columns);
    Found found = {0};
    if (!call->failed && !find_peaks(b, marks, &found))
        fail(call, PyExc_MemoryError, "there is no room for the peaks");
    npy_int64 *window = NEW_ARRAY(call, NPY_INT64, found.count);
    npy_int64 *template = NEW_ARRAY(call, NPY_INT64, found.count);
    double *c = NEW_ARRAY(call, NPY_DOUBLE, found.count);
    double *mw_difference = NEW_ARRAY(call, NPY_DOUBLE, found.count);
    for (npy_intp n = 0; n < found.count && !call->failed; n++)
        window[n] = found.peaks[n].window, template[n] = found.peaks[n].template;
    if (!call->failed) fill_values(found, c, mw_difference);
    PyMem_Free(found.peaks);
    return finish(call, 4);
}

MODULE(_trigger, EXPORT(any_within), EXPORT(template_peaks))
