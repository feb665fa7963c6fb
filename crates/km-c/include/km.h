// km: an accelerator for x = T(x), and solvers for families of quadratic and cone programs.
//
// Every call returns a km_status, or a handle that is NULL on failure. A negative status is an
// error. It leaves the handle as it was, and km_error_message() names its cause.
//
// A pointer must be NULL or point to as many values as its length says. Arrays are copied, and no
// pointer to one is kept. A handle may move between threads, but serves one call at a time.
//
// This file is generated from the crate's source by xtask/examples/header.rs.

#ifndef KM_H
#define KM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// How a call ended. The errors are negative.
typedef enum km_status {
  // The call did what it was asked.
  KM_OK = 0,
  // The accelerator needs T at the x that it has written.
  KM_RUNNING = 1,
  // The x that it has written is a fixed point, to the tolerance.
  KM_CONVERGED = 2,
  // The solver's answer is optimal to eps, as checked on the data given.
  KM_SOLVED = 3,
  // No x satisfies the constraints, and y proves it.
  KM_PRIMAL_INFEASIBLE = 4,
  // The cost has no lower bound along x.
  KM_DUAL_INFEASIBLE = 5,
  // The iterations ran out. The answer is the best point so far.
  KM_ITERATION_LIMIT = 6,
  // The time ran out, likewise.
  KM_TIME_LIMIT = 7,
  // More iterations would gain nothing.
  KM_STALLED = 8,
  // T gave NaN or an infinity on the plain iteration from the start.
  KM_NOT_FINITE = 9,
  // A pointer that is needed is NULL.
  KM_ERROR_NULL = -1,
  // A size or a value is wrong.
  KM_ERROR_INPUT = -2,
  // The call is out of turn, or another call is using the handle.
  KM_ERROR_ORDER = -3,
  // A file cannot be read or written, or is damaged.
  KM_ERROR_FILE = -4,
  // The memory is not available.
  KM_ERROR_MEMORY = -5,
  // The library has a bug. The handle can only be freed.
  KM_ERROR_INTERNAL = -6,
} km_status;

// Solves x = T(x) for one problem after another, and gets faster with each.
typedef struct km_accelerator km_accelerator;

// Solves the instances of one family, which share P and A or their pattern.
typedef struct km_solver km_solver;

// Fill it with km_accelerator_options_init, and then change what you need.
typedef struct km_accelerator_options {
  // The size that the program was compiled with, so that later versions can add fields.
  size_t size;
  // The most calls of T in one solve. Default 100000.
  size_t max_iter;
  // A solve has converged when |T(x) - x| is at most this. Default 1e-8.
  double tolerance;
  // Or when it is at most this share of the first residual. Default 0.
  double relative_tolerance;
  // The norm of that test: 2, which is the default, or INFINITY.
  double norm;
  // The most seconds for one solve. Default INFINITY.
  double time_limit;
  // The share of T(x) - x in a plain step, up to 1. Default 0.5.
  double relaxation;
  // The limit on the total length of the accelerator's own steps. The default, -1, is automatic.
  double budget;
  // How many differences it keeps within a solve, from 1 to 256. Default 40.
  size_t memory;
  // NULL, or a lower bound for each unknown. T must keep to the bounds, and is not called outside.
  const double *lower;
  // NULL, or an upper bound for each unknown.
  const double *upper;
  // In place of bounds: NULL, or a function that moves x to the nearest point of a convex domain.
  void (*project)(double *x, size_t dim, void *data);
  // NULL, or a cost that plain steps lower, as in EM. Steps that raise it are undone.
  double (*objective)(const double *x, size_t dim, void *data);
  // What those two functions are given. Neither may throw, jump out or free the accelerator.
  void *data;
} km_accelerator_options;

// The progress of the solve that is under way, or the end of the last one.
typedef struct km_accelerator_info {
  // The calls of T so far.
  size_t iterations;
  // The problems that it has learned from.
  size_t solves;
  // |T(x) - x| at the answer. During a solve it is the Euclidean length of the last residual.
  double residual;
} km_accelerator_info;

// Fill it with km_solver_options_init, and then change what you need.
typedef struct km_solver_options {
  // The size that the program was compiled with, so that later versions can add fields.
  size_t size;
  // The most iterations for one instance. Default 20000.
  size_t max_iter;
  // The accuracy that counts as solved. Default 1e-6.
  double eps;
  // The most seconds for one instance. Default INFINITY.
  double time_limit;
  // If it is not 0, a solve may gain from those before it, and goes on with one that a limit cut
  // short. Default 0.
  int32_t warm_start;
  // If it is not 0, all is set up at once, so that no solve or update allocates. Default 0.
  int32_t prepare;
} km_solver_options;

// A matrix in compressed sparse columns, counted from 0. Column j has values[k] in the row
// row_indices[k], for column_starts[j] <= k < column_starts[j + 1]. Duplicates are summed.
typedef struct km_csc {
  // The number of rows.
  size_t rows;
  // The number of columns.
  size_t columns;
  // One more entry than there are columns. The last is the number of stored entries.
  const int32_t *column_starts;
  // The row of each stored entry.
  const int32_t *row_indices;
  // The value of each. A stored zero is part of the pattern, and an update may fill it.
  const double *values;
} km_csc;

// The cones K of Ax + s = b, in the order of their rows and in the conventions of SCS. Begin with
// km_cones cones = {sizeof cones}, which has none.
typedef struct km_cones {
  // The size that the program was compiled with, so that later versions can add fields.
  size_t size;
  // The number of rows with s = 0.
  size_t zero;
  // The number of rows with s >= 0.
  size_t nonnegative;
  // The length of each cone s[0] >= |(s[1], ...)|.
  const size_t *second_order;
  // How many of those there are.
  size_t second_order_count;
  // The order of each semidefinite matrix. Its rows are its lower triangle by columns, with the
  // entries off the diagonal times sqrt(2).
  const size_t *semidefinite;
  // How many of those there are.
  size_t semidefinite_count;
  // The number of triples with s[1] exp(s[0] / s[1]) <= s[2].
  size_t exponential;
  // The exponent a of each triple with s[0]^a s[1]^(1 - a) >= |s[2]|.
  const double *power;
  // How many of those there are.
  size_t power_count;
} km_cones;

// What the last solve found, and what it took.
typedef struct km_solver_info {
  // The points of every method.
  size_t iterations;
  // The active-set steps, and the factorisations of the other Newton methods.
  size_t newton_steps;
  // The cost. It is INFINITY if the instance is infeasible, and -INFINITY if it is unbounded.
  double objective;
  // The largest of the relative residuals that eps bounds.
  double accuracy;
  // The time of the solve, and of the updates before it.
  double solve_seconds;
} km_solver_info;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// An accelerator for dim unknowns. With NULL for the options it has the defaults.
struct km_accelerator *km_accelerator_new(size_t dim, const struct km_accelerator_options *options);

// Begins a solve at x, and abandons any that is under way. An x outside the domain is moved into it.
//
// The parameters are the numbers that distinguish this problem from the others, and may be NULL
// with a count of 0. If x is an earlier start or answer, the first step may go to a better guess.
enum km_status km_accelerator_start(struct km_accelerator *accelerator,
                                    double *x,
                                    const double *parameters,
                                    size_t count);

// The same from the accelerator's own guess, which it writes to x. That needs an earlier solve.
enum km_status km_accelerator_start_at_guess(struct km_accelerator *accelerator,
                                             double *x,
                                             const double *parameters,
                                             size_t count);

// Takes T at the point last written, and writes the next point to x, which may be the same array.
//
// Any status but KM_RUNNING ends the solve. KM_CONVERGED leaves the answer in x, and a limit or a
// stall the best point. The image may hold NaN where T has no value, and that step is then undone.
enum km_status km_accelerator_step(struct km_accelerator *accelerator,
                                   const double *image,
                                   double *x);

// Writes its progress: km_accelerator_get_info(accelerator, &info, sizeof info).
enum km_status km_accelerator_get_info(struct km_accelerator *accelerator,
                                       struct km_accelerator_info *info,
                                       size_t size);

// Saves all that it has learned, and its options but for bounds and functions. Python and Rust read
// the file too. It is written whole or not at all.
enum km_status km_accelerator_save(struct km_accelerator *accelerator, const char *path);

// Loads an accelerator for dim unknowns. Options replace the saved ones, but for the memory. They
// may be NULL unless it was saved with bounds or functions.
struct km_accelerator *km_accelerator_load(const char *path,
                                           size_t dim,
                                           const struct km_accelerator_options *options);

// Frees it. NULL is ignored.
void km_accelerator_free(struct km_accelerator *accelerator);

// Writes the defaults: km_accelerator_options_init(&options, sizeof options).
enum km_status km_accelerator_options_init(struct km_accelerator_options *options, size_t size);

// Writes the defaults: km_solver_options_init(&options, sizeof options).
enum km_status km_solver_options_init(struct km_solver_options *options, size_t size);

// Sets up for min x'Px / 2 + q'x, subject to l <= Ax <= u or, with cones, to Ax + s = b and s in K.
//
// P is symmetric, or one triangle of a symmetric matrix. P is NULL for a linear cost, A for no
// constraints, cones for a QP, and options for the defaults.
struct km_solver *km_solver_new(const struct km_csc *p,
                                const struct km_csc *a,
                                const struct km_cones *cones,
                                const struct km_solver_options *options);

// Solves a QP. q has n entries, and l and u have m. A bound of magnitude 1e19 or more is no bound.
enum km_status km_solver_solve_qp(struct km_solver *solver,
                                  const double *q,
                                  size_t n,
                                  const double *l,
                                  const double *u,
                                  size_t m);

// Solves a cone program. q has n entries, and b has m.
enum km_status km_solver_solve_cone(struct km_solver *solver,
                                    const double *q,
                                    size_t n,
                                    const double *b,
                                    size_t m);

// Copies the last answer or certificate: n variables to x, m multipliers to y, and a cone program's
// m slacks to s. Each may be NULL, and a length is looked at only if its array is not.
enum km_status km_solver_get_answer(struct km_solver *solver,
                                    double *x,
                                    size_t n,
                                    double *y,
                                    double *s,
                                    size_t m);

// Writes the record of the last solve: km_solver_get_info(solver, &info, sizeof info).
enum km_status km_solver_get_info(struct km_solver *solver,
                                  struct km_solver_info *info,
                                  size_t size);

// Takes a new P, A or both, with NULL for one that stays. Their entries must lie among those that
// were stored at set-up. It keeps the warm start.
enum km_status km_solver_update(struct km_solver *solver,
                                const struct km_csc *p,
                                const struct km_csc *a);

// Starts the next solve at x and y, and for a cone program at s. A QP's s may be NULL.
enum km_status km_solver_start_from(struct km_solver *solver,
                                    const double *x,
                                    size_t n,
                                    const double *y,
                                    const double *s,
                                    size_t m);

// Changes the limits of the solves to come, as for a deadline that moves.
enum km_status km_solver_set_limits(struct km_solver *solver, size_t max_iter, double time_limit);

// Takes a model that `km train` or Python made for these matrices.
enum km_status km_solver_load_model(struct km_solver *solver, const char *path);

// Saves the active sets that a warm solver has met, as a model.
enum km_status km_solver_save_model(struct km_solver *solver, const char *path);

// Frees it. NULL is ignored.
void km_solver_free(struct km_solver *solver);

// The status of this thread's last error, such as that of a constructor which returned NULL.
enum km_status km_error_code(void);

// The cause of this thread's last error, in UTF-8. The text lasts until the thread's next error.
const char *km_error_message(void);

// The name of a status, such as "solved".
const char *km_status_name(int status);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* KM_H */
