// The solvers, as a C program meets them. It writes files to the working folder.

#include "check.h"

static const int32_t COUNTING[] = {0, 1, 2};
static const km_csc IDENTITY = {2, 2, COUNTING, COUNTING, (const double[]){1, 1}};

// One row, with a stored entry for each of two variables.
static km_csc row_of(const double *values) {
    static const int32_t rows[] = {0, 0};
    return (km_csc){1, 2, COUNTING, rows, values};
}

static km_solver_info info_of(km_solver *solver) {
    km_solver_info info;
    CHECK(km_solver_get_info(solver, &info, sizeof info) == KM_OK);
    return info;
}

static void an_update_may_fill_a_stored_zero(void) {
    for (int prepare = 0; prepare < 2; prepare++) {
        km_solver_options options;
        km_solver_options_init(&options, sizeof options);
        options.prepare = prepare;
        double values[] = {1, 0}, q[] = {-2, -2}, l = -INFINITY, u = 1, x[2], y;
        km_csc A = row_of(values);
        km_solver *solver = km_solver_new(&IDENTITY, &A, NULL, &options);
        CHECK(km_solver_update(solver, &IDENTITY, &A) == KM_OK);
        CHECK(km_solver_solve_qp(solver, q, 2, &l, &u, 1) == KM_SOLVED);

        values[1] = 1;
        CHECK(km_solver_update(solver, NULL, &A) == KM_OK);
        CHECK(km_solver_get_answer(solver, x, 2, &y, NULL, 1) == KM_OK);
        CHECK(fabs(x[0] - 1) + fabs(x[1] - 2) + fabs(y - 1) < 1e-6);
        CHECK(km_solver_solve_qp(solver, q, 2, &l, &u, 1) == KM_SOLVED);
        NEAR(info_of(solver).objective, -1.75);

        km_csc concave = {2, 2, COUNTING, COUNTING, (double[]){1, -1}};
        FAILS(km_solver_update(solver, &concave, NULL), KM_ERROR_INPUT, "not convex");
        km_csc outside = {2, 2, COUNTING, (int32_t[]){0, 0}, (double[]){1, 0.1}};
        FAILS(km_solver_update(solver, &outside, NULL), KM_ERROR_INPUT, "outside the pattern");
        values[0] = NAN;
        FAILS(km_solver_update(solver, NULL, &A), KM_ERROR_INPUT, "A: row 0, column 0");
        CHECK(km_solver_solve_qp(solver, q, 2, &l, &u, 1) == KM_SOLVED);
        NEAR(info_of(solver).objective, -1.75);
        km_solver_free(solver);
    }
}

static void a_cone_program_has_verdicts_starts_and_limits(void) {
    // The least of 3x + 4y on a disc.
    km_csc A = {3, 2, COUNTING, (int32_t[]){1, 2}, (double[]){-1, -1}};
    km_cones cones = {.size = sizeof cones, .second_order = (size_t[]){3}, .second_order_count = 1};
    km_solver *solver = km_solver_new(NULL, &A, &cones, NULL);
    double q[] = {3, 4}, b[] = {2, 0, 0}, x[2], y[3], s[3];
    CHECK(km_solver_solve_cone(solver, q, 2, b, 3) == KM_SOLVED);
    km_solver_info cold = info_of(solver);
    CHECK(km_solver_get_answer(solver, x, 2, y, s, 3) == KM_OK && cold.accuracy <= 1e-6);
    NEAR(x[0], -1.2);
    NEAR(y[0], 5);
    NEAR(s[2], -1.6);

    CHECK(km_solver_start_from(solver, x, 2, y, s, 3) == KM_OK);
    CHECK(km_solver_solve_cone(solver, q, 2, b, 3) == KM_SOLVED);
    CHECK(info_of(solver).iterations < cold.iterations);
    CHECK(km_solver_solve_cone(solver, q, 2, (double[]){-1, 0, 0}, 3) == KM_PRIMAL_INFEASIBLE);
    CHECK(km_solver_set_limits(solver, 1, INFINITY) == KM_OK);
    CHECK(km_solver_solve_cone(solver, q, 2, b, 3) == KM_ITERATION_LIMIT);
    CHECK(km_solver_set_limits(solver, 100, 1e-9) == KM_OK);
    CHECK(km_solver_solve_cone(solver, q, 2, b, 3) == KM_TIME_LIMIT);

    FAILS(km_solver_solve_qp(solver, q, 2, b, b, 3), KM_ERROR_ORDER, "km_solver_solve_cone");
    FAILS(km_solver_start_from(solver, x, 2, y, NULL, 3), KM_ERROR_NULL, "s is");
    km_solver_free(solver);
    cones.zero = SIZE_MAX;
    REFUSED(km_solver_new(NULL, &A, &cones, NULL), KM_ERROR_INPUT, "cone");
}

static void what_a_warm_solver_remembers_is_a_model(void) {
    // The cheapest mix of goods: their shares lie between 0 and 0.1, and add up to 1.
    enum { N = 40 };
    int32_t starts[N + 1] = {0}, rows[2 * N];
    double values[2 * N], q[N], l[N + 1] = {[N] = 1}, u[N + 1] = {[N] = 1};
    for (int j = 0; j < N; j++) {
        starts[j + 1] = 2 * j + 2, rows[2 * j] = j, rows[2 * j + 1] = N;
        values[2 * j] = values[2 * j + 1] = 1, u[j] = 0.1;
    }
    km_csc A = {N + 1, N, starts, rows, values};
    km_solver_options options;
    km_solver_options_init(&options, sizeof options);
    options.warm_start = 1;
    km_solver *warm = km_solver_new(NULL, &A, NULL, &options);
    FAILS(km_solver_save_model(warm, "mix.km"), KM_ERROR_ORDER, "no active set");
    for (int k = 0; k < 200; k++) {
        for (int j = 0; j < N; j++) q[j] = sin(j * (1 + k % 3)) + 1e-3 * cos(j * k);
        CHECK(km_solver_solve_qp(warm, q, N, l, u, N + 1) == KM_SOLVED);
    }
    CHECK(km_solver_save_model(warm, "mix.km") == KM_OK);

    km_solver *fresh = km_solver_new(NULL, &A, NULL, NULL);
    CHECK(km_solver_solve_qp(fresh, q, N, l, u, N + 1) == KM_SOLVED);
    size_t cold = info_of(fresh).iterations;
    CHECK(km_solver_load_model(fresh, "mix.km") == KM_OK);
    CHECK(km_solver_solve_qp(fresh, q, N, l, u, N + 1) == KM_SOLVED);
    CHECK(info_of(fresh).iterations < cold);
    NEAR(info_of(fresh).objective, info_of(warm).objective);

    km_solver *other = km_solver_new(&IDENTITY, NULL, NULL, NULL);
    FAILS(km_solver_load_model(other, "mix.km"), KM_ERROR_INPUT, "model");
    FAILS(km_solver_load_model(other, "missing.km"), KM_ERROR_FILE, "missing.km");
    CHECK(km_solver_solve_qp(other, q, 2, NULL, NULL, 0) == KM_SOLVED);
    km_solver_free(warm), km_solver_free(fresh), km_solver_free(other);
}

static void misuse_is_named(void) {
    double ones[] = {1, 1}, x[2];
    km_csc A = row_of(ones), bad = A;
    km_solver *solver = km_solver_new(NULL, &A, NULL, NULL);
    FAILS(km_solver_get_answer(solver, x, 2, NULL, NULL, 0), KM_ERROR_ORDER, "no answer");
    FAILS(km_solver_solve_qp(NULL, ones, 2, ones, ones, 1), KM_ERROR_NULL, "handle");
    FAILS(km_solver_solve_qp(solver, NULL, 2, ones, ones, 1), KM_ERROR_NULL, "q is");
    FAILS(km_solver_solve_qp(solver, ones, 3, ones, ones, 1), KM_ERROR_INPUT, "q has");
    FAILS(km_solver_solve_qp(solver, ones, 2, ones, (double[]){0}, 1), KM_ERROR_INPUT, "exceeds");
    CHECK(km_solver_solve_qp(solver, (double[]){1, 2}, 2, ones, ones, 1) == KM_DUAL_INFEASIBLE);
    FAILS(km_solver_get_answer(solver, x, 1, NULL, NULL, 0), KM_ERROR_INPUT, "x has");
    FAILS(km_solver_get_info(solver, NULL, 40), KM_ERROR_NULL, "struct");
    FAILS(km_solver_set_limits(solver, 10, NAN), KM_ERROR_INPUT, "time limit");
    km_solver_free(solver), km_solver_free(NULL);

    REFUSED(km_solver_new(NULL, NULL, NULL, NULL), KM_ERROR_NULL, "both");
    bad.values = NULL;
    REFUSED(km_solver_new(NULL, &bad, NULL, NULL), KM_ERROR_NULL, "A: values");
    bad = A, bad.column_starts = (int32_t[]){1, 2, 3};
    REFUSED(km_solver_new(NULL, &bad, NULL, NULL), KM_ERROR_INPUT, "begin at 0");
    bad = A, bad.row_indices = (int32_t[]){0, -1};
    REFUSED(km_solver_new(NULL, &bad, NULL, NULL), KM_ERROR_INPUT, "-1");
    bad = A, bad.row_indices = COUNTING;
    REFUSED(km_solver_new(NULL, &bad, NULL, NULL), KM_ERROR_INPUT, "outside");
    bad = A, bad.columns = SIZE_MAX;
    REFUSED(km_solver_new(NULL, &bad, NULL, NULL), KM_ERROR_INPUT, "limit");
    REFUSED(km_solver_new(&A, NULL, NULL, NULL), KM_ERROR_INPUT, "square");
}

int main(void) {
    an_update_may_fill_a_stored_zero();
    a_cone_program_has_verdicts_starts_and_limits();
    what_a_warm_solver_remembers_is_a_model();
    misuse_is_named();
}
