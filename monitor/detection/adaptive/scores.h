/* What the kernels of the fit share: the twins of `NoiseModel`'s methods. */
#include "kernel.h"
#include "vector_math.h"

typedef struct {
    double freedom, loud_freedom, never_explained;
} NoiseModel;

/* The two surprises are taken together, which saves a logarithm. */
INLINE double noise_score(NoiseModel noise, double energy, double explained) {
    double rest = energy - (1 - noise.never_explained) * smaller(explained, energy);
    double over = larger(energy, noise.freedom), rest_over = larger(rest, noise.freedom);
    double ratio = over / rest_over;
    double loud = noise.loud_freedom * vector_log(ratio) +
                  (1 - noise.loud_freedom) * (ratio - 1) * (noise.freedom / over);
    return (noise.freedom * loud + (energy - over) - (rest - rest_over)) / 2;
}

INLINE double noise_variance(NoiseModel noise, double rest) {
    double level = larger(rest / noise.freedom, 1);
    return level / (noise.loud_freedom + (1 - noise.loud_freedom) / level);
}
