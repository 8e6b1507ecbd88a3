/* The twin of miniseed.py, for the commonest records: version 2, big-endian, in Steim-2.
 * It gives up at anything else, and libmseed then decodes the records or says what is wrong. */
#include "kernel.h"

enum { FIXED_HEADER = 48, FRAME = 64, WORDS = 16, LANES = 8, STEIM2 = 11, BIG_ENDIAN_DATA = 1 };

typedef npy_int32 Lanes __attribute__((vector_size(4 * LANES)));
typedef npy_uint32 UnsignedLanes __attribute__((vector_size(4 * LANES)));

INLINE unsigned two_bytes(const npy_uint8 *at) { return at[0] << 8 | at[1]; }
INLINE npy_uint32 four_bytes(const npy_uint8 *at) {
    return two_bytes(at) << 16 | two_bytes(at + 2);
}

/* How a word is packed, by its two bits in the frame's first word and its own top two. Each
 * difference is shifted to the top of a lane, and then down again with its sign. */
typedef struct {
    UnsignedLanes up;
    int count, down, illegal;
} Packing;

#define UP(count, bits, n) (n < count ? 32 - (count - n) * bits : 0)
#define PACKING(count, bits)                                                                   \
    {{UP(count, bits, 0), UP(count, bits, 1), UP(count, bits, 2), UP(count, bits, 3),          \
      UP(count, bits, 4), UP(count, bits, 5), UP(count, bits, 6)}, count, 32 - bits}
#define NO_DATA {{0}}
#define ILLEGAL {.illegal = 1}
static const Packing PACKINGS[16] = {
    NO_DATA,       NO_DATA,        NO_DATA,        NO_DATA,
    PACKING(4, 8), PACKING(4, 8),  PACKING(4, 8),  PACKING(4, 8),
    ILLEGAL,       PACKING(1, 30), PACKING(2, 15), PACKING(3, 10),
    PACKING(5, 6), PACKING(6, 5),  PACKING(7, 4),  ILLEGAL};

/* Decode `count` samples, with room for a frame's more. Return whether they are sound. */
VECTORISED static int unpack(const npy_uint8 *frames, npy_intp bytes, npy_intp count,
                             npy_uint32 *samples) {
    npy_intp done = 0;
    int illegal = 0;
    for (npy_intp at = 0; at + FRAME <= bytes && done < count; at += FRAME) {
        npy_uint32 kinds = four_bytes(frames + at);
        /* The first frame begins with the first and the last sample. */
        for (int w = at ? 1 : 3; w < WORDS; w++) {
            npy_uint32 word = four_bytes(frames + at + 4 * w);
            const Packing *packing = PACKINGS + 4 * (kinds >> (30 - 2 * w) & 3) + (word >> 30);
            Lanes differences = (Lanes)(word << packing->up) >> packing->down;
            memcpy(samples + done, &differences, sizeof differences);
            done += packing->count;
            illegal |= packing->illegal;
        }
    }
    if (illegal || done < count) return 0;
    npy_uint32 value = samples[0] = four_bytes(frames + 4);
#pragma GCC unroll 4
    for (npy_intp n = 1; n < count; n++) samples[n] = value += samples[n];
    return value == four_bytes(frames + 8);
}

/* The length that blockette 1000 gives, or 0 if the record is not of the plain kind. */
static npy_intp plain_length(const npy_uint8 *record, npy_intp left) {
    if (left < 2 * FRAME || !memchr("DRQM", record[6], 4)) return 0;
    unsigned year = two_bytes(record + 20), day = two_bytes(record + 22);
    if (year < 1900 || year > 2100 || day < 1 || day > 366) return 0;
    npy_intp length = 0, data = two_bytes(record + 44), end = FIXED_HEADER;
    if (data > left) return 0;
    for (npy_intp at = two_bytes(record + 46); at; at = two_bytes(record + at + 2)) {
        if (at < end || (end = at + 8) > data) return 0;
        const npy_uint8 *own = record + at;
        if (two_bytes(own) == 1000 && own[4] == STEIM2 && own[5] == BIG_ENDIAN_DATA && own[6] < 24)
            length = (npy_intp)1 << own[6];
    }
    return data + FRAME <= length && length <= left ? length : 0;
}

KERNEL(_plain_samples) {
    npy_intp size = UNKNOWN, done = 0;
    const npy_uint8 *packed = array_argument(call, NPY_UINT8, 1, &size);
    npy_intp count = whole_argument(call);
    require(call, 0 <= count && count <= 2 * size, "so many samples cannot fit");
    npy_uint32 *room = NEW_ARRAY(call, NPY_INT32, count + WORDS * LANES);
    if (call->failed) return finish(call, 1);
    for (npy_intp length; size && (length = plain_length(packed, size)); size -= length) {
        npy_intp own = two_bytes(packed + 30), data = two_bytes(packed + 44);
        if (!own || own > count - done || !unpack(packed + data, length - data, own, room + done))
            break;
        done += own, packed += length;
    }
    keep_first(call, room, !size && done == count ? done : 0);
    return finish(call, 1);
}

MODULE(_miniseed, EXPORT(_plain_samples))
