// What the C tests assert with.

#include <km.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(claim)                                                                             \
    do {                                                                                         \
        if (!(claim)) {                                                                          \
            fprintf(stderr, "%s:%d: %s\nlast error: %s\n", __FILE__, __LINE__, #claim,           \
                    km_error_message());                                                         \
            exit(EXIT_FAILURE);                                                                  \
        }                                                                                        \
    } while (0)

#define NAMES(code, words) (km_error_code() == (code) && strstr(km_error_message(), words))
#define FAILS(call, code, words) CHECK((call) == (code) && NAMES(code, words))
#define REFUSED(call, code, words) CHECK((call) == NULL && NAMES(code, words))
#define NEAR(found, known) CHECK(fabs((found) - (known)) < 1e-5)
