/* The twins of headers.py. */
#include "kernel.h"

INLINE npy_uint32 number_at(const npy_uint8 *at, int bytes, int big) {
    npy_uint32 value = 0;
    for (int n = 0; n < bytes; n++) value = value << 8 | at[big ? n : bytes - 1 - n];
    return value;
}

typedef struct {
    int big;
    /* [blockette, kind/place] */
    const npy_int64 *blockettes;
    npy_intp count;
} Layout;

/* Whether a record is laid out like the first and has a sound time, which is then set. */
static int read_start(const npy_uint8 *record, const npy_uint8 *first, Layout layout,
                      double *start) {
    int big = layout.big;
    npy_int64 year = number_at(record + 20, 2, big), day = number_at(record + 22, 2, big);
    npy_int64 microseconds = 100 * (npy_int64)number_at(record + 28, 2, big);
    if (record[6] != first[6] || !number_at(record + 30, 2, big) ||
        memcmp(record + 32, first + 32, 4) || memcmp(record + 46, first + 46, 2) || year < 1900 ||
        year > 2100 || day < 1 || day > 366 || record[24] > 23 || record[25] > 59 ||
        record[26] > 60)
        return 0;
    for (npy_intp n = 0; n < layout.count; n++) {
        npy_int64 kind = layout.blockettes[2 * n], place = layout.blockettes[2 * n + 1];
        const npy_uint8 *own = record + place;
        union { npy_uint32 bits; float hz; } rate = {number_at(own + 4, 4, big)};
        if (memcmp(own, first + place, 4) || (kind == 100 && !(rate.hz > 0 && rate.hz < 1e9)) ||
            (kind == 1000 && (!own[4] || own[6] != first[place + 6])))
            return 0;
        if (kind == 1001) microseconds += (npy_int8)own[5];
    }
    int corrected = record[36] & 2;
    if (!corrected) microseconds += 100 * (npy_int64)(npy_int32)number_at(record + 40, 4, big);
    npy_int64 leap_days = (year - 1) / 4 - (year - 1) / 100 + (year - 1) / 400 - 477;
    npy_int64 days = 365 * (year - 1970) + leap_days + day - 1;
    npy_int64 seconds = 86400 * days + 3600 * record[24] + 60 * record[25] + record[26];
    *start = (seconds * 1000000 + microseconds) / 1e6;
    return 1;
}

KERNEL(_leading_starts) {
    npy_intp count = UNKNOWN, length = UNKNOWN, two = 2, alike = 0;
    const npy_uint8 *records = array_argument(call, NPY_UINT8, 2, &count, &length);
    Layout layout = {.big = whole_argument(call), .count = UNKNOWN};
    layout.blockettes = array_argument(call, NPY_INT64, 2, &layout.count, &two);
    require(call, length >= 48, "the records are shorter than a header");
    for (npy_intp n = 0; !call->failed && n < layout.count; n++) {
        npy_int64 place = layout.blockettes[2 * n + 1];
        require(call, 0 <= place && place <= length - 8, "a blockette lies outside the record");
    }
    double *starts = NEW_ARRAY(call, NPY_DOUBLE, count);
    if (call->failed) return finish(call, 1);
    while (alike < count && read_start(records + alike * length, records, layout, starts + alike))
        alike++;
    keep_first(call, starts, alike);
    return finish(call, 1);
}

/* A row of HEADER. */
typedef struct {
    npy_int64 offset;
    double start, rate_hz;
    npy_int32 length, count, name;
    npy_int16 encoding, quality;
} Header;

KERNEL(_regular_positions) {
    npy_intp count = UNKNOWN, n = 0;
    const char *rows = array_argument(call, NPY_UINT8, 2, &count, FIXED(sizeof(Header)));
    const double tear_s = real_argument(call);
    npy_int64 *position = NEW_ARRAY(call, NPY_INT64, count), samples = 0;
    for (Header first, last, own; !call->failed && n < count; last = own, n++) {
        memcpy(&own, rows + n * sizeof own, sizeof own);
        if (!n) first = own;
        double lag_s = fabs(own.start - samples / own.rate_hz - first.start);
        if (own.rate_hz != first.rate_hz || own.name != first.name ||
            own.encoding != first.encoding || own.quality != first.quality ||
            !(lag_s <= tear_s && lag_s <= 0.25 / own.rate_hz) ||
            (n && own.offset - last.offset != last.length))
            break;
        position[n] = samples, samples += own.count;
    }
    keep_first(call, position, n == count && count > 1 ? count : 0);
    return finish(call, 1);
}

MODULE(_headers, EXPORT(_leading_starts), EXPORT(_regular_positions))
