/* The availability system at its defaults, written by hand: mean availability to a horizon.
 * Each life is a clock that pauses during the other part's repair. With -DZIGGURAT the
 * exponentials come from a ziggurat, and otherwise from a logarithm. */
#include <math.h>
#include <stdint.h>

typedef struct { uint64_t a, b; } Generator;

static inline uint64_t rotated(uint64_t bits, int by) { return bits << by | bits >> (64 - by); }

static inline uint64_t next_bits(Generator *g) { /* xoroshiro128++ */
    uint64_t a = g->a, b = g->b, bits = rotated(a + b, 17) + a;
    b ^= a;
    g->a = rotated(a, 49) ^ b ^ b << 21;
    g->b = rotated(b, 28);
    return bits;
}

static inline double to_unit(uint64_t bits) { return ((int64_t)(bits >> 12) + 0.5) * 0x1p-52; }

#ifdef ZIGGURAT
static double edge[257], height[257];

__attribute__((constructor)) static void build_layers(void) {
    const double last = 7.69711747013105, area = (last + 1) * exp(-last);
    edge[0] = last + 1, edge[1] = last;
    for (int i = 2; i < 256; i++) edge[i] = -log(exp(-edge[i - 1]) + area / edge[i - 1]);
    for (int i = 0; i < 257; i++) height[i] = exp(-edge[i]);
}

static inline double exponential(Generator *g) {
    for (;;) {
        uint64_t bits = next_bits(g), layer = bits & 255;
        double x = to_unit(bits) * edge[layer];
        if (__builtin_expect(x < edge[layer + 1], 1)) return x;
        double u = to_unit(next_bits(g));
        if (layer == 0) return edge[1] - log(u);
        if (height[layer] + u * (height[layer + 1] - height[layer]) < exp(-x)) return x;
    }
}
#else
static inline double exponential(Generator *g) { return -log(to_unit(next_bits(g))); }
#endif

/* Returns the number of events. `sums` gets the sum of the values and of their squares. */
int64_t simulate(uint64_t seed, int64_t replications, double horizon, double *sums) {
    Generator g = {seed * 0x9E3779B97F4A7C15, ~seed * 0xBF58476D1CE4E5B9};
    int64_t events = 0;
    double sum = 0, squares = 0;
    for (int64_t replication = 0; replication < replications; replication++) {
        double now = 0, down = 0, life_mean = 100, repair_mean = 2;
        double hardware = 100 * exponential(&g), software = life_mean * exponential(&g);
        for (;;) {
            double repair;
            if (hardware < software) {
                now += hardware, software -= hardware;
                repair = exponential(&g);
                hardware = 100 * exponential(&g);
            } else {
                now += software, hardware -= software;
                repair = repair_mean * exponential(&g);
                if (to_unit(next_bits(&g)) < 0.9) life_mean *= 1 / 0.8, repair_mean *= 1 / 0.9;
                software = life_mean * exponential(&g);
            }
            if (now + repair > horizon) {
                if (now < horizon) down += horizon - now, events++;
                break;
            }
            now += repair, down += repair, events += 2;
        }
        double value = 1 - down / horizon;
        sum += value, squares += value * value;
    }
    sums[0] = sum, sums[1] = squares;
    return events;
}
