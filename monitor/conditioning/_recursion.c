/* The twin of recursion.py. */
#include "kernel.h"
#include "convolve.h"

/* Each output of a section waits for its last, so several sections are run side by side.
 * They take a block of samples at a time, which the taps have just left in the cache. */
enum { TOGETHER = 4, BLOCK = 1024 };

typedef struct {
    double a1, a2, y1, y2;
} Section;

INLINE double one_step(Section *s, double x) {
    double y = x - s->a2 * s->y2 - s->a1 * s->y1;
    s->y2 = s->y1;
    s->y1 = y;
    return y;
}

/* Each of two outputs takes the place of the one that it needs last, so that nothing is moved. */
INLINE void two_steps(Section *s, double first, double second) {
    s->y2 = first - s->a2 * s->y2 - s->a1 * s->y1;
    s->y1 = second - s->a2 * s->y1 - s->a1 * s->y2;
}

INLINE void feed_back(Section *sections, double *values, npy_intp count) {
    Section a = sections[0], b = sections[1], c = sections[2], d = sections[3];
    npy_intp n = 0;
    for (; n + 1 < count; n += 2) {
        two_steps(&a, values[n], values[n + 1]);
        two_steps(&b, a.y2, a.y1);
        two_steps(&c, b.y2, b.y1);
        two_steps(&d, c.y2, c.y1);
        values[n] = d.y2;
        values[n + 1] = d.y1;
    }
    if (n < count) values[n] = one_step(&d, one_step(&c, one_step(&b, one_step(&a, values[n]))));
    sections[0] = a, sections[1] = b, sections[2] = c, sections[3] = d;
}

typedef struct {
    const double *taps;
    Section *sections;
    npy_intp tap_count, section_count;
} Filter;

/* `values` begin with those that went before, which are one fewer than the taps. */
VECTORISED static void filter(Filter f, const double *values, double *out, npy_intp count) {
    for (npy_intp first = 0; first < count; first += BLOCK) {
        npy_intp size = Py_MIN(count - first, BLOCK);
        convolve_valid(values + first, f.taps, f.tap_count, out + first, size);
        for (npy_intp s = 0; s < f.section_count; s += TOGETHER)
            feed_back(f.sections + s, out + first, size);
    }
}

/* A long stretch is cut into overlapping parts, one for each lane of a vector. All but the first
 * start from rest, and their output counts only once that start has died away. */
enum { STEPS = 256, SUMS = 8 };

/* After so many samples, what is left of a state lies far under the rounding error. */
static double forgetting(Filter f) {
    double radius = 0.5;
    for (npy_intp s = 0; s < f.section_count; s++) {
        const double half = fabs(f.sections[s].a1) / 2, under = square(half) - f.sections[s].a2;
        radius = larger(under < 0 ? sqrt(f.sections[s].a2) : half + sqrt(under), radius);
    }
    return radius < 1 ? log(1e-20) / log(radius) : INFINITY;
}

/* Filter STEPS vectors in place. They follow as many as there are taps, less one. */
INLINE void filter_vectors(Filter f, Doubles *values, Doubles y1[TOGETHER], Doubles y2[TOGETHER]) {
    for (npy_intp n = 0; n < STEPS; n += SUMS) {
        Doubles sums[SUMS] = {{0}};
        for (npy_intp k = 0; k < f.tap_count; k++)
#pragma GCC unroll 8
            for (int i = 0; i < SUMS; i++)
                sums[i] += f.taps[f.tap_count - 1 - k] * values[n + i + k];
#pragma GCC unroll 8
        for (int i = 0; i < SUMS; i++) values[n + i] = sums[i];
    }
    Doubles a1[TOGETHER], a2[TOGETHER];
    for (int s = 0; s < TOGETHER; s++)
        a1[s] = (Doubles){0} + f.sections[s].a1, a2[s] = (Doubles){0} + f.sections[s].a2;
    for (npy_intp n = 0; n < STEPS; n += 2) {
        Doubles first = values[n], second = values[n + 1];
#pragma GCC unroll 4
        for (int s = 0; s < TOGETHER; s++) {
            first = y2[s] = first - a2[s] * y2[s] - a1[s] * y1[s];
            second = y1[s] = second - a2[s] * y1[s] - a1[s] * y2[s];
        }
        values[n] = first, values[n + 1] = second;
    }
}

/* The parts start `apart` from each other, which is whole blocks of STEPS, as the `overlap` is.
 * What a part writes in the overlap is written over by the part before, which gets there later. */
VECTORISED static void filter_in_parts(Filter f, const double *values, double *out, npy_intp apart,
                                       npy_intp overlap, double *restrict room) {
    Doubles y1[TOGETHER], y2[TOGETHER];
    for (int s = 0; s < TOGETHER; s++)
        y1[s] = (Doubles){f.sections[s].y1}, y2[s] = (Doubles){f.sections[s].y2};
    for (npy_intp first = 0; first < apart + overlap; first += STEPS) {
        for (npy_intp n = 0; n < STEPS + f.tap_count - 1; n++)
            for (int lane = 0; lane < DOUBLES; lane++)
                room[DOUBLES * n + lane] = values[lane * apart + first + n];
        filter_vectors(f, (Doubles *)room, y1, y2);
#pragma GCC ivdep
        for (npy_intp n = 0; n < STEPS; n++)
            for (int lane = 0; lane < DOUBLES; lane++)
                out[lane * apart + first + n] = room[DOUBLES * n + lane];
    }
    for (int s = 0; s < TOGETHER; s++)
        f.sections[s].y1 = y1[s][DOUBLES - 1], f.sections[s].y2 = y2[s][DOUBLES - 1];
}

static void filter_any(Filter f, const double *values, double *out, npy_intp count, double *room) {
    npy_intp done = 0;
    const double needed = f.section_count <= TOGETHER ? forgetting(f) : INFINITY;
    if (count > (DOUBLES + 1) * (needed + STEPS)) {
        const npy_intp overlap = rounded_up(needed, STEPS);
        const npy_intp apart = (count - overlap) / (DOUBLES * STEPS) * STEPS;
        filter_in_parts(f, values, out, apart, overlap, room);
        done = DOUBLES * apart + overlap;
    }
    filter(f, values + done, out + done, count - done);
}

KERNEL(recurse) {
    npy_intp head_length = UNKNOWN, length = UNKNOWN;
    Filter f = {.tap_count = UNKNOWN, .section_count = UNKNOWN};
    const double *head = array_argument(call, NPY_DOUBLE, 1, &head_length);
    const double *values = array_argument(call, NPY_DOUBLE, 1, &length);
    f.taps = array_argument(call, NPY_DOUBLE, 1, &f.tap_count);
    const double *feedback = array_argument(call, NPY_DOUBLE, 2, &f.section_count, FIXED(2));
    const double *before = array_argument(call, NPY_DOUBLE, 2, &f.section_count, FIXED(2));
    const npy_intp lag = f.tap_count - 1, rows = f.section_count, shared = Py_MIN(length, lag);
    require(call, 0 <= lag && lag < head_length + length, "there must be taps, and as many values");
    f.sections = ROOM(call, Section, rows + TOGETHER);
    double *seam = ROOM(call, double, head_length + shared);
    double *room = ROOM(call, double, DOUBLES * (STEPS + lag));
    double *out = NEW_ARRAY(call, NPY_DOUBLE, head_length + length - lag);
    double *after = NEW_ARRAY(call, NPY_DOUBLE, rows, 2);
    if (call->failed) return finish(call, 2);
    /* The spare sections have no feedback, and change nothing. */
    memset(f.sections, 0, (rows + TOGETHER) * sizeof(Section));
    for (npy_intp s = 0; s < rows; s++, feedback += 2, before += 2)
        f.sections[s] = (Section){feedback[0], feedback[1], before[0], before[1]};
    memcpy(seam, head, head_length * sizeof *seam);
    memcpy(seam + head_length, values, shared * sizeof *seam);
    filter_any(f, seam, out, head_length + shared - lag, room);
    if (length > lag) filter_any(f, values, out + head_length, length - lag, room);
    for (npy_intp s = 0; s < rows; s++)
        after[2 * s] = f.sections[s].y1, after[2 * s + 1] = f.sections[s].y2;
    return finish(call, 2);
}

MODULE(_recursion, EXPORT(recurse))
