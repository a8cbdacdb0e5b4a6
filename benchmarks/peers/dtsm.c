/* The standard workload with runs across vector lanes: the limit for RK4 on one core. */
#include <stddef.h>

#define LANES 64
enum { THETA, EPSILON, NU, BETA1, BETA3, SIGMA1, SIGMA2, K, GAMMA, C1, C3, M, PI, DELTA, ALPHA, COUNT };

typedef struct { double s, i, p, h, a; } State;

static inline State rates(State y, double q[COUNT][LANES], int l) {
    double force = q[C1][l] * q[BETA1][l] * y.i + q[C3][l] * q[BETA3][l] * y.h;
    double born = (1 - q[EPSILON][l]) * q[THETA][l] * y.i;
    double growth = q[PI][l] - q[ALPHA][l] * y.a + born;
    double delta = q[DELTA][l], gamma = q[GAMMA][l];
    return (State){
        q[PI][l] - force * y.s - growth * y.s,
        force * y.s + born - (delta + growth) * y.i,
        q[SIGMA1][l] * delta * y.i - (gamma + growth) * y.p,
        q[SIGMA2][l] * delta * y.i + q[M][l] * gamma * y.p + q[NU][l] * y.a - (q[K][l] + growth) * y.h,
        (1 - q[SIGMA1][l] - q[SIGMA2][l]) * delta * y.i + (1 - q[M][l]) * gamma * y.p + q[K][l] * y.h
            - (q[NU][l] + q[ALPHA][l] + growth) * y.a,
    };
}

static inline State moved(State y, double h, State k) {
    return (State){y.s + h * k.s, y.i + h * k.i, y.p + h * k.p, y.h + h * k.h, y.a + h * k.a};
}

/* `parameters` is (parameter, run) and `out` is (year, run). */
void run(const double *parameters, double *out, size_t runs, int years, int steps_a_year) {
    const double h = 1.0 / steps_a_year, start[5] = {0.5, 0.3, 0.12, 0.07, 0.01};
    for (size_t first = 0; first < runs; first += LANES) {
        _Alignas(64) double q[COUNT][LANES], x[5][LANES];
        int used = runs - first < LANES ? runs - first : LANES;
        for (int j = 0; j < COUNT; j++)
            for (int l = 0; l < LANES; l++) q[j][l] = parameters[j * runs + first + (l < used ? l : 0)];
        for (int j = 0; j < 5; j++)
            for (int l = 0; l < LANES; l++) x[j][l] = start[j];
        for (int year = 0; year < years; year++) {
            for (int step = 0; step < steps_a_year; step++)
                for (int l = 0; l < LANES; l++) {
                    State y = {x[0][l], x[1][l], x[2][l], x[3][l], x[4][l]};
                    State k1 = rates(y, q, l);
                    State k2 = rates(moved(y, h / 2, k1), q, l);
                    State k3 = rates(moved(y, h / 2, k2), q, l);
                    State k4 = rates(moved(y, h, k3), q, l);
                    y = moved(y, h / 6, moved(moved(moved(k1, 2, k2), 2, k3), 1, k4));
                    x[0][l] = y.s, x[1][l] = y.i, x[2][l] = y.p, x[3][l] = y.h, x[4][l] = y.a;
                }
            for (int l = 0; l < used; l++) out[year * runs + first + l] = x[1][l];
        }
    }
}
