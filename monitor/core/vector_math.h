/* Elementary functions without branches or calls, so that a loop around them can be vectorised.
 *
 * Each reduces its argument and sums a Taylor series, to within a few units of the last place.
 * NaN gives NaN. Include kernel.h first.
 */
#include <stdint.h>
#include <string.h>

/* What one vector instruction takes. A pointer to numbers may be cast to a pointer to these. */
enum { DOUBLES = 4, SINGLES = 8 };
typedef double Doubles __attribute__((vector_size(8 * DOUBLES), aligned(8), may_alias));
typedef float Singles __attribute__((vector_size(4 * SINGLES), aligned(4), may_alias));

/* In each lane, the first value where a comparison of vectors holds and else the second. */
#define CHOSEN(holds, first, second)                               \
    ((__typeof__(first))(((__typeof__(holds))(first) & (holds)) | \
                         ((__typeof__(holds))(second) & ~(holds))))

/* The limit comes second: a NaN in the first place is kept, as by NumPy's functions. */
INLINE double larger(double value, double limit) { return value < limit ? limit : value; }
INLINE double smaller(double value, double limit) { return value > limit ? limit : value; }
INLINE double clipped(double value, double least, double most) {
    return smaller(larger(value, least), most);
}
INLINE double square(double value) { return value * value; }

/* As NumPy rounds to some digits, for a `scale` of 10 to their number. */
INLINE double rounded(double value, double scale) { return rint(value * scale) / scale; }

/* A value cut to an index from 0 to `last`, whatever it is. */
INLINE npy_intp index_within(double value, npy_intp last) {
    return value > 0 ? (value < last ? (npy_intp)value : last) : 0;
}

/* The greatest of some values that are not NaN, or minus infinity. */
INLINE double greatest(const double *values, npy_intp count) {
    double top = -INFINITY;
    Doubles tops[2] = {(Doubles){0} + top, (Doubles){0} + top};
    npy_intp n = 0;
    for (; n + 2 * DOUBLES <= count; n += 2 * DOUBLES)
        for (int v = 0; v < 2; v++) {
            const Doubles some = ((const Doubles *)(values + n))[v];
            tops[v] = CHOSEN(some > tops[v], some, tops[v]);
        }
    for (; n < count; n++) top = larger(top, values[n]);
    for (int lane = 0; lane < DOUBLES; lane++)
        top = larger(top, larger(tops[0][lane], tops[1][lane]));
    return top;
}

/* The index of the first of the greatest values, of at least one. */
INLINE npy_intp index_of_greatest(const double *values, npy_intp count) {
    const double top = greatest(values, count);
    npy_intp at = count - 1;
    for (npy_intp n = 0; n < count; n++) {
        const npy_intp own = n + (values[n] == top ? 0 : count);
        at = own < at ? own : at;
    }
    return at;
}

INLINE uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

INLINE double from_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* The sum of terms[n * step] x^n. Even and odd powers are summed apart, which halves the wait. */
INLINE double series(double x, const double *terms, int step, int pairs) {
    double even = terms[(2 * pairs - 2) * step], odd = terms[(2 * pairs - 1) * step];
#pragma GCC unroll 16
    for (int n = pairs - 2; n >= 0; n--) {
        even = even * (x * x) + terms[2 * n * step];
        odd = odd * (x * x) + terms[(2 * n + 1) * step];
    }
    return even + odd * x;
}

static const double OVER_FACTORIAL[] = {
    1, 1, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880,
    1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800, 1. / 87178291200,
    1. / 1307674368000};
static const double OVER_ODD[] = {
    1, 1. / 3, 1. / 5, 1. / 7, 1. / 9, 1. / 11, 1. / 13, 1. / 15, 1. / 17, 1. / 19, 1. / 21,
    1. / 23, 1. / 25, 1. / 27, 1. / 29, 1. / 31, 1. / 33, 1. / 35, 1. / 37, 1. / 39};

/* Results under 1e-307 are 0, and those over 8e307 are infinite. */
INLINE double vector_exp(double x) {
    double twos = rint(x * M_LOG2E);
    /* Adding 2^52 leaves a whole number in the lowest bits, from where it becomes an exponent. */
    double scale = from_bits(bits_of(twos + 1023 + 0x1p52) << 52);
    double result = scale * series(x - twos * M_LN2, OVER_FACTORIAL, 1, 7);
    return x < -707 ? 0 : x > 709 ? INFINITY : result;
}

/* Arguments under 2e-308 count as 0. */
INLINE double vector_log(double x) {
    uint64_t exponent = bits_of(x * M_SQRT2) >> 52;
    double twos = from_bits(exponent | bits_of(0x1p52)) - (0x1p52 + 1023);
    double rest = from_bits(bits_of(x) - ((exponent - 1023) << 52)), z = (rest - 1) / (rest + 1);
    double result = twos * M_LN2 + 2 * z * series(z * z, OVER_ODD, 1, 5);
    result = x < 0x1p-1022 ? -INFINITY : result;
    result = x < 0 ? NAN : result;
    return x < INFINITY ? result : x;
}

INLINE double log_add_exp(double a, double b) {
    return larger(a, b) + vector_log(1 + vector_exp(-fabs(a - b)));
}

typedef struct {
    double cos, sin;
} Direction;

/* The cosine and sine of an angle in whole turns. */
INLINE Direction direction_of(double turns) {
    double within = turns - rint(turns), quarters = rint(4 * within);
    double x = (within - quarters / 4) * (2 * M_PI);
    double cosine = series(-x * x, OVER_FACTORIAL, 2, 4);
    double sine = x * series(-x * x, OVER_FACTORIAL + 1, 2, 4);
    /* Those of the whole quarters, which are from -2 to 2. */
    double along = 1 - fabs(quarters), across = quarters * (2 - fabs(quarters));
    return (Direction){along * cosine - across * sine, along * sine + across * cosine};
}

/* For finite arguments. A zero x counts as positive. */
INLINE double vector_atan2(double y, double x) {
    double low = smaller(fabs(y), fabs(x)), high = larger(fabs(x), fabs(y));
    double turned = low > (M_SQRT2 - 1) * high ? 1 : 0;
    double z = (low - turned * high) / larger(high + turned * low, 0x1p-1022);
    double angle = turned * M_PI_4 + z * series(-z * z, OVER_ODD, 1, 10);
    angle = fabs(y) > fabs(x) ? M_PI_2 - angle : angle;
    return copysign(x < 0 ? M_PI - angle : angle, y);
}
