// Model predictive control that raises a pendulum to stand upright. The dynamics are linearised
// again at each step, so A changes on a fixed pattern.

#include <km.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

// Each stage has three variables: a torque, and the angle from upright and the speed that follow.
// It has three rows: the two equations of motion, and the limit on the torque.
enum { HORIZON = 20, N = 3 * HORIZON, STEPS = 100 };
static const double DT = 0.05, GRAVITY = 9.81, MOST_TORQUE = 8.0;

static int32_t starts[N + 1], rows[3 * N], count;
static double values[3 * N], lower[N], upper[N];

static void put(int row, double value) {
    if (row < N) {
        rows[count] = row;
        values[count++] = value;
    }
}

static km_csc linearise(double angle, double speed) {
    double slope = GRAVITY * DT * cos(angle), drift = GRAVITY * DT * sin(angle) - slope * angle;
    count = 0;
    for (int k = 0; k < N; k += 3) {
        put(k + 1, -DT), put(k + 2, 1);
        starts[k + 1] = count;
        put(k, 1), put(k + 3, -1), put(k + 4, -slope);
        starts[k + 2] = count;
        put(k + 1, 1), put(k + 3, -DT), put(k + 4, -1);
        starts[k + 3] = count;
        lower[k] = upper[k] = k == 0 ? angle + DT * speed : 0;
        lower[k + 1] = upper[k + 1] = drift + (k == 0 ? slope * angle + speed : 0);
        lower[k + 2] = -MOST_TORQUE, upper[k + 2] = MOST_TORQUE;
    }
    return (km_csc){N, N, starts, rows, values};
}

static void check(km_status status) {
    if (status < 0) {
        fprintf(stderr, "%s: %s\n", km_status_name(status), km_error_message());
        exit(EXIT_FAILURE);
    }
}

int main(void) {
    int32_t diagonal[N + 1];
    double weights[N], q[N] = {0}, plan[N] = {0}, angle = 0.8, speed = 0;
    for (int k = 0; k <= N; k++) diagonal[k] = k;
    for (int k = 0; k < N; k++) weights[k] = (double[]){0.01, 10, 0.1}[k % 3];
    km_csc P = {N, N, diagonal, diagonal, weights}, A = linearise(angle, speed);

    km_solver_options options;
    check(km_solver_options_init(&options, sizeof options));
    options.warm_start = options.prepare = 1;
    km_solver *solver = km_solver_new(&P, &A, NULL, &options);
    if (!solver) check(km_error_code());

    int solved = 0;
    for (int step = 0; step < STEPS; step++) {
        A = linearise(angle, speed);
        check(km_solver_update(solver, NULL, &A));
        km_status status = km_solver_solve_qp(solver, q, N, lower, upper, N);
        check(status);
        // An unfinished answer may break the limits, so only a solved one replaces the plan.
        if (status == KM_SOLVED) {
            check(km_solver_get_answer(solver, plan, N, NULL, NULL, 0));
            solved++;
        }
        double push = GRAVITY * sin(angle) + plan[0];
        angle += DT * speed;
        speed += DT * push;
    }
    km_solver_free(solver);
    printf("%d of %d steps are solved, and the angle is %.1e\n", solved, STEPS, angle);
    return solved == STEPS && fabs(angle) < 1e-3 ? EXIT_SUCCESS : EXIT_FAILURE;
}
