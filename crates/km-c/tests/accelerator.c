// The accelerator, as a C program meets it. It writes files to the working folder.

#include "check.h"

enum { DIM = 50 };

static km_accelerator_options defaults(void) {
    km_accelerator_options options;
    CHECK(km_accelerator_options_init(&options, sizeof options) == KM_OK);
    return options;
}

// In place, with the fixed point target in every entry.
static km_status relax(km_accelerator *accelerator, km_status status, double *x, double target) {
    while (status == KM_RUNNING) {
        for (int i = 0; i < DIM; i++) x[i] += (target - x[i]) / (1 + i * i);
        status = km_accelerator_step(accelerator, x, x);
    }
    return status;
}

static km_accelerator_info info_of(km_accelerator *accelerator) {
    km_accelerator_info info;
    CHECK(km_accelerator_get_info(accelerator, &info, sizeof info) == KM_OK);
    return info;
}

static void a_loaded_accelerator_goes_on_with_the_same_bits(void) {
    km_accelerator *saved = km_accelerator_new(DIM, NULL);
    double x[DIM] = {0}, copy[DIM], target = 1;
    CHECK(relax(saved, km_accelerator_start(saved, x, &target, 1), x, target) == KM_CONVERGED);
    size_t first = info_of(saved).iterations;
    CHECK(km_accelerator_save(saved, "saved.km") == KM_OK);
    km_accelerator *loaded = km_accelerator_load("saved.km", DIM, NULL);

    target = 2;
    CHECK(relax(saved, km_accelerator_start_at_guess(saved, x, &target, 1), x, 2) == KM_CONVERGED);
    relax(loaded, km_accelerator_start_at_guess(loaded, copy, &target, 1), copy, 2);
    CHECK(memcmp(x, copy, sizeof x) == 0 && fabs(x[DIM - 1] - 2) < 1e-4);
    km_accelerator_info info = info_of(loaded);
    CHECK(2 * info.iterations < first && info.solves == 2 && info.residual <= 1e-8);

    REFUSED(km_accelerator_load("saved.km", DIM + 1, NULL), KM_ERROR_INPUT, "51");
    REFUSED(km_accelerator_load("missing.km", DIM, NULL), KM_ERROR_FILE, "missing.km");
    FAILS(km_accelerator_save(saved, "missing/saved.km"), KM_ERROR_FILE, "missing");
    km_accelerator_free(saved), km_accelerator_free(loaded);
}

static void above_a_quarter(double *x, size_t dim, void *data) {
    CHECK(dim == 1);
    x[0] = fmax(x[0], 0.25);
    // A call from inside a call is refused.
    km_accelerator *own = *(km_accelerator **)data;
    FAILS(km_accelerator_step(own, x, x), KM_ERROR_ORDER, "another call");
}

static void a_domain_is_never_left(void) {
    for (int kind = 0; kind < 2; kind++) {
        km_accelerator *accelerator;
        km_accelerator_options options = defaults();
        double quarter = 0.25, x = -3;
        options.lower = kind == 0 ? &quarter : NULL;
        options.project = kind == 1 ? above_a_quarter : NULL;
        options.data = &accelerator;
        accelerator = km_accelerator_new(1, &options);
        km_status status = km_accelerator_start(accelerator, &x, NULL, 0);
        while (status == KM_RUNNING) {
            CHECK(x >= quarter);
            status = km_accelerator_step(accelerator, &(double){sqrt(x)}, &x);
        }
        CHECK(status == KM_CONVERGED && fabs(x - 1) < 1e-6);
        CHECK(km_accelerator_save(accelerator, "domain.km") == KM_OK);
        km_accelerator_free(accelerator);
        REFUSED(km_accelerator_load("domain.km", 1, NULL), KM_ERROR_NULL, "saved with");
        CHECK(accelerator = km_accelerator_load("domain.km", 1, &options));
        km_accelerator_free(accelerator);
    }
}

static double well(const double *x, size_t dim, void *data) {
    (void)dim, (void)data;
    return pow(x[0] * x[0] - 1, 2);
}

static void an_objective_keeps_a_run_from_a_maximum(void) {
    km_accelerator_options options = defaults();
    options.objective = well;
    km_accelerator *accelerator = km_accelerator_new(1, &options);
    double x = 0.01;
    km_status status = km_accelerator_start(accelerator, &x, NULL, 0);
    while (status == KM_RUNNING)
        status = km_accelerator_step(accelerator, &(double){x - 0.1 * x * (x * x - 1)}, &x);
    NEAR(fabs(x), 1);
    km_accelerator_free(accelerator);
}

static void an_unfinished_solve_has_a_status(void) {
    km_accelerator_options options = defaults();
    options.max_iter = 3;
    km_accelerator *accelerator = km_accelerator_new(DIM, &options);
    double x[DIM] = {0};
    km_status status = relax(accelerator, km_accelerator_start(accelerator, x, NULL, 0), x, 1);
    CHECK(status == KM_ITERATION_LIMIT && info_of(accelerator).iterations == 3);
    CHECK(strcmp(km_status_name(status), "iteration_limit") == 0);
    FAILS(km_accelerator_step(accelerator, x, x), KM_ERROR_ORDER, "no solve");
    km_accelerator_free(accelerator);

    accelerator = km_accelerator_new(DIM, NULL);
    status = relax(accelerator, km_accelerator_start(accelerator, x, NULL, 0), x, NAN);
    CHECK(status == KM_NOT_FINITE);
    km_accelerator_free(accelerator);
}

static void misuse_is_named_and_changes_nothing(void) {
    km_accelerator *accelerator = km_accelerator_new(DIM, NULL);
    double x[DIM] = {0}, bad[DIM] = {NAN};
    FAILS(km_accelerator_step(accelerator, x, x), KM_ERROR_ORDER, "km_accelerator_start");
    FAILS(km_accelerator_start_at_guess(accelerator, x, NULL, 0), KM_ERROR_ORDER, "no guess");
    CHECK(km_accelerator_start(accelerator, x, NULL, 0) == KM_RUNNING);
    FAILS(km_accelerator_start(NULL, x, NULL, 0), KM_ERROR_NULL, "handle");
    FAILS(km_accelerator_start(accelerator, NULL, NULL, 0), KM_ERROR_NULL, "x is");
    FAILS(km_accelerator_start(accelerator, x, NULL, 2), KM_ERROR_NULL, "parameters");
    FAILS(km_accelerator_start(accelerator, x, x, SIZE_MAX), KM_ERROR_INPUT, "parameters");
    FAILS(km_accelerator_start(accelerator, bad, NULL, 0), KM_ERROR_INPUT, "NaN");
    FAILS(km_accelerator_step(accelerator, NULL, x), KM_ERROR_NULL, "image");
    FAILS(km_accelerator_step(accelerator, x, NULL), KM_ERROR_NULL, "x is");
    FAILS(km_accelerator_save(accelerator, NULL), KM_ERROR_NULL, "path");
    CHECK(relax(accelerator, KM_RUNNING, x, 1) == KM_CONVERGED);
    km_accelerator_free(accelerator), km_accelerator_free(NULL);

    REFUSED(km_accelerator_new(0, NULL), KM_ERROR_INPUT, "dim");
    REFUSED(km_accelerator_new(SIZE_MAX, NULL), KM_ERROR_MEMORY, "memory");
    km_accelerator_options options = {0};
    REFUSED(km_accelerator_new(1, &options), KM_ERROR_INPUT, "_init");
    options = defaults(), options.tolerance = -1;
    REFUSED(km_accelerator_new(1, &options), KM_ERROR_INPUT, "tolerance");
    options = defaults(), options.norm = 1;
    REFUSED(km_accelerator_new(1, &options), KM_ERROR_INPUT, "norm");
    options = defaults(), options.memory = SIZE_MAX;
    REFUSED(km_accelerator_new(1, &options), KM_ERROR_INPUT, "memory");
}

static void a_later_header_works_until_it_sets_a_new_field(void) {
    struct { km_accelerator_options known; double added; } later = {.added = 1};
    CHECK(km_accelerator_options_init(&later.known, sizeof later) == KM_OK && later.added == 0);
    km_accelerator *accelerator = km_accelerator_new(1, &later.known);
    CHECK(accelerator);
    km_accelerator_free(accelerator);
    later.added = 1;
    REFUSED(km_accelerator_new(1, &later.known), KM_ERROR_INPUT, "too old");
}

int main(void) {
    a_loaded_accelerator_goes_on_with_the_same_bits();
    a_domain_is_never_left();
    an_objective_keeps_a_run_from_a_maximum();
    an_unfinished_solve_has_a_status();
    misuse_is_named_and_changes_nothing();
    a_later_header_works_until_it_sets_a_new_field();
}
