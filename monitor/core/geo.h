/* The functions of geo.py for one point. Include kernel.h and vector_math.h first. */
#define EARTH_RADIUS_KM 6371.0
#define DEGREES (180 / M_PI)

typedef struct {
    double latitude, longitude;
} Position;

typedef struct {
    double east, north;
} Offset;

/* A point as a unit vector, in the directions of another. */
typedef struct {
    double east, north, up;
} Sight;

INLINE Sight sight_of(Position from, Position to) {
    Direction own = direction_of(from.latitude / 360);
    Direction rise = direction_of((to.latitude - from.latitude) / 360);
    Direction half = direction_of((to.longitude - from.longitude) / 720);
    /* Written with differences, so that a point is at exactly 0 km and 0 degrees from itself. */
    double across = 2 * half.sin * (own.cos * rise.cos - own.sin * rise.sin);
    return (Sight){across * half.cos, rise.sin + own.sin * across * half.sin,
                   rise.cos - own.cos * across * half.sin};
}

INLINE double length_of(double east, double north) { return sqrt(east * east + north * north); }

INLINE double distance_between(Position from, Position to) {
    const Sight sight = sight_of(from, to);
    return EARTH_RADIUS_KM * vector_atan2(length_of(sight.east, sight.north), sight.up);
}

INLINE double azimuth_between(Position from, Position to) {
    const Sight sight = sight_of(from, to);
    double angle = DEGREES * vector_atan2(sight.east, sight.north);
    return angle + (angle < 0 ? 360 : 0);
}

INLINE Offset offset_between(Position from, Position to) {
    const Sight sight = sight_of(from, to);
    double level = length_of(sight.east, sight.north);
    double km = EARTH_RADIUS_KM * vector_atan2(level, sight.up);
    return (Offset){level == 0 ? 0 : km / level * sight.east,
                    level == 0 ? km : km / level * sight.north};
}

INLINE Position displaced(Position from, Offset by) {
    double km = length_of(by.east, by.north);
    const Direction own = direction_of(from.latitude / 360);
    const Direction arc = direction_of(km * (1 / (2 * M_PI * EARTH_RADIUS_KM)));
    double scale = arc.sin / larger(km, 1e-300);
    double east = scale * by.east, north = scale * by.north;
    double outward = own.cos * arc.cos - own.sin * north;
    double polar = own.sin * arc.cos + own.cos * north;
    double turned = from.longitude + DEGREES * vector_atan2(east, outward) + 180;
    return (Position){DEGREES * vector_atan2(polar, length_of(east, outward)),
                      turned - 360 * floor(turned / 360) - 180};
}
