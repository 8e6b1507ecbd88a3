/* Order statistics without sorting, whose branches a processor cannot foresee.
 *
 * Keys that are NaN are passed over. Include scores.h first.
 */

/* The least key at which the weights of the keys up to it reach an amount, or else the greatest
 * key. Without weights, each counts 1. The range of the keys is halved until one is left. */
INLINE double key_reaching(const double *keys, const double *weights, npy_intp count,
                           double amount) {
    double low = INFINITY, high = greatest(keys, count);
#pragma omp simd reduction(min : low)
    for (npy_intp n = 0; n < count; n++) low = keys[n] < low ? keys[n] : low;
    while (low < high) {
        double middle = (low + high) / 2, held = 0, under = low, over = high;
        middle = middle < high ? middle : low;
#pragma omp simd reduction(+ : held) reduction(max : under) reduction(min : over)
        for (npy_intp n = 0; n < count; n++) {
            double key = keys[n], weight = weights ? weights[n] : 1;
            double lower = key <= middle ? key : low, upper = key <= middle ? high : key;
            held += key <= middle ? weight : 0;
            under = lower > under ? lower : under;
            over = upper < over ? upper : over;
        }
        if (held >= amount)
            high = under;
        else
            low = over;
    }
    return high;
}

/* Put the `most` items with the least keys into `order`, as a stable sort would; return how many.
 * The keys and items are overwritten. */
INLINE npy_intp least_first(double *keys, npy_int64 *items, npy_intp count, npy_intp most,
                            npy_int64 *order) {
    const double last = key_reaching(keys, NULL, count, most);
    npy_intp kept = 0;
    for (npy_intp n = 0; n < count; n++) {
        keys[kept] = keys[n], items[kept] = items[n];
        kept += keys[n] <= last;
    }
    for (npy_intp n = 0; n < kept; n++) {
        npy_intp rank = 0;
        for (npy_intp k = 0; k < n; k++) rank += keys[k] <= keys[n];
        for (npy_intp k = n + 1; k < kept; k++) rank += keys[k] < keys[n];
        if (rank < most) order[rank] = items[n];
    }
    return Py_MIN(kept, most);
}
