/* What every CUnit suite shares: its main function, a scratch folder and a few assertions. */
#pragma once

#include <CUnit/CUnit.h>

#include "edgefs/base/bytes.h"
#include "edgefs/base/memory.h"

struct check_case {
    const char *name;
    void (*run)(void);
};

// clang-format off
#define CASE(function) {#function, function}
// clang-format on

/* Defines main(), which runs the cases, each in an empty working directory of its own. */
#define SUITE(...)                                                                                           \
    int main(void)                                                                                           \
    {                                                                                                        \
        static const struct check_case cases[] = {__VA_ARGS__};                                              \
        return check_run(__FILE__, cases, COUNT_OF(cases));                                                  \
    }

int check_run(const char *suite, const struct check_case *cases, size_t count);

/* Each of these ends the case when it fails, and prints what it saw. */
#define CHECK(condition) ((condition) ? check_pass() : check_fail(__FILE__, __LINE__, #condition))
#define CHECK_INT(got, wanted) check_int((int64_t)(got), (int64_t)(wanted), __FILE__, __LINE__, #got)
#define CHECK_TEXT(got, wanted) check_bytes(bytes_of(got), bytes_of(wanted), __FILE__, __LINE__, #got)
#define CHECK_BYTES(got, wanted) check_bytes(got, wanted, __FILE__, __LINE__, #got)

void check_pass(void);
_Noreturn void check_fail(const char *file, int line, const char *what);
void check_int(int64_t got, int64_t wanted, const char *file, int line, const char *what);
void check_bytes(struct bytes got, struct bytes wanted, const char *file, int line, const char *what);
