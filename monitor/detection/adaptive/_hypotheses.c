/* The twin of hypotheses.py. */
#include "scores.h"
#include "geo.h"
#include "ranks.h"

typedef struct {
    const npy_int64 *template;
    const double *time, *delay_s, *c, *score;
    npy_intp count;
} Seeds;

typedef struct {
    const double *lead_s, *epicentres;
    const npy_bool *usable, *is_best_of_square;
    npy_intp templates, stations, most_seeds, most_squares, clearest, without;
    double spread_s, same_waves_s;
    /* When the first seed's window opens at the clearest station. */
    double opens;
} Choice;

typedef struct {
    npy_int64 *template;
    npy_intp count;
    double *time;
} Chosen;

static double mean_time(Seeds seeds, npy_intp n, npy_intp stations) {
    double sum = 0, total = 0;
    for (npy_intp at = n * stations; at < (n + 1) * stations; at++) {
        double trust = isnan(seeds.c[at]) ? 0 : square(square(seeds.c[at]));
        sum += isnan(seeds.delay_s[at]) ? 0 : seeds.delay_s[at] * trust;
        total += trust;
    }
    return seeds.time[n] + rint(16 * (sum / total) + 0.1234) / 16;
}

/* `best` has room for a seed of each template. The chosen ones are taken out of `is_other`. */
static void choose_seeded(Seeds seeds, Choice choice, npy_int64 *best, npy_bool *is_other,
                          Chosen *chosen) {
    for (npy_intp n = 0; n < seeds.count; n++) best[seeds.template[n]] = -1;
    for (npy_intp n = 0; n < seeds.count; n++) {
        npy_intp t = seeds.template[n];
        double lead_s = choice.lead_s[t * choice.stations + choice.clearest];
        double apart_s = fabs(mean_time(seeds, n, choice.stations) + lead_s - choice.opens);
        if (apart_s <= choice.same_waves_s &&
            (best[t] < 0 || seeds.score[n] > seeds.score[best[t]]))
            best[t] = n;
    }
    for (npy_intp n = 0; n < seeds.count && chosen->count < choice.most_seeds; n++)
        if (best[seeds.template[n]] == n) {
            is_other[seeds.template[n]] = 0;
            chosen->template[chosen->count] = seeds.template[n];
            chosen->time[chosen->count++] = mean_time(seeds, n, choice.stations);
        }
}

/* `others` has room for each template, and `room` for three values of each. */
VECTORISED static void choose_others(Choice choice, npy_intp first, const npy_bool *is_other,
                                     npy_int64 *others, double *room, Chosen *chosen) {
    const Position *epicentres = (const Position *)choice.epicentres, centre = epicentres[first];
    double *km = room, *latitude = km + choice.templates, *longitude = latitude + choice.templates;
    npy_intp count = 0;
    for (npy_intp t = 0; t < choice.templates; t++) {
        others[count] = t;
        latitude[count] = epicentres[t].latitude, longitude[count] = epicentres[t].longitude;
        count += is_other[t];
    }
#pragma GCC ivdep
    for (npy_intp n = 0; n < count; n++)
        km[n] = distance_between(centre, (Position){latitude[n], longitude[n]});
    count = least_first(km, others, count, choice.most_squares, chosen->template + chosen->count);
    for (; count--; chosen->count++) {
        npy_intp t = chosen->template[chosen->count];
        chosen->time[chosen->count] =
            choice.opens - choice.lead_s[t * choice.stations + choice.clearest];
    }
}

static int is_kept(Choice choice, Chosen chosen, npy_intp n) {
    const npy_intp at = chosen.template[n] * choice.stations;
    const double *first_lead_s = choice.lead_s + chosen.template[0] * choice.stations;
    for (npy_intp k = 0; k < choice.stations; k++) {
        double apart_s =
            (chosen.time[n] + choice.lead_s[at + k]) - (chosen.time[0] + first_lead_s[k]);
        if (!(fabs(apart_s) * choice.usable[at + k] <= choice.spread_s)) return 0;
    }
    return choice.usable[at + choice.clearest] && chosen.template[n] != choice.without;
}

KERNEL(_choose) {
    Seeds seeds = {.count = UNKNOWN};
    Choice choice = {.templates = UNKNOWN, .stations = UNKNOWN};
    seeds.template = array_argument(call, NPY_INT64, 1, &seeds.count);
    seeds.time = array_argument(call, NPY_DOUBLE, 1, &seeds.count);
    seeds.delay_s = array_argument(call, NPY_DOUBLE, 2, &seeds.count, &choice.stations);
    seeds.c = array_argument(call, NPY_DOUBLE, 2, &seeds.count, &choice.stations);
    seeds.score = array_argument(call, NPY_DOUBLE, 1, &seeds.count);
    choice.clearest = whole_argument(call);
    choice.without = whole_argument(call);
    open_tuple(call);
    choice.lead_s = array_argument(call, NPY_DOUBLE, 2, &choice.templates, &choice.stations);
    choice.usable = array_argument(call, NPY_BOOL, 2, &choice.templates, &choice.stations);
    choice.epicentres = array_argument(call, NPY_DOUBLE, 2, &choice.templates, FIXED(2));
    choice.is_best_of_square = array_argument(call, NPY_BOOL, 1, &choice.templates);
    choice.spread_s = real_argument(call);
    choice.same_waves_s = real_argument(call);
    choice.most_seeds = whole_argument(call);
    choice.most_squares = whole_argument(call);
    const npy_intp templates = choice.templates, stations = choice.stations;
    require_indices(call, seeds.template, seeds.count, templates);
    require(call, seeds.count > 0 && choice.most_squares >= 0, "there is nothing to choose from");
    require(call, 0 <= choice.clearest && choice.clearest < stations, "there is no such station");
    npy_int64 *indices = ROOM(call, npy_int64, templates);
    npy_bool *is_other = ROOM(call, npy_bool, templates);
    double *room = ROOM(call, double, 3 * templates);
    Chosen chosen = {ROOM(call, npy_int64, templates), 0, ROOM(call, double, templates)};
    if (call->failed) return finish(call, 3);

    choice.opens = seeds.time[0] + seeds.delay_s[choice.clearest] +
                   choice.lead_s[seeds.template[0] * stations + choice.clearest];
    memcpy(is_other, choice.is_best_of_square, templates);
    choose_seeded(seeds, choice, indices, is_other, &chosen);
    npy_intp seeded_count = chosen.count, count = 0;
    choose_others(choice, seeds.template[0], is_other, indices, room, &chosen);
    for (npy_intp n = 0; n < chosen.count; n++)
        if (is_kept(choice, chosen, n)) indices[count++] = n;
    npy_int64 *row = NEW_ARRAY(call, NPY_INT64, count);
    double *time = NEW_ARRAY(call, NPY_DOUBLE, count);
    npy_bool *seeded = NEW_ARRAY(call, NPY_BOOL, count);
    for (npy_intp n = 0; !call->failed && n < count; n++) {
        row[n] = 2 * chosen.template[indices[n]];
        time[n] = chosen.time[indices[n]];
        seeded[n] = indices[n] < seeded_count;
    }
    return finish(call, 3);
}

MODULE(_hypotheses, EXPORT(_choose))
