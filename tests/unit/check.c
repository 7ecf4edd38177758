#include "check.h"

#include <CUnit/Basic.h>
#include <ftw.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "edgefs/base/text.h"

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    return remove(path);
}

static void enter_scratch(void)
{
    char path[] = "/tmp/edgefs-unit-XXXXXX";

    if (!mkdtemp(path) || chdir(path) < 0)
        abort();
}

static void leave_scratch(void)
{
    AUTO_FREE char *path = getcwd(NULL, 0);

    if (!path || chdir("/") < 0 || nftw(path, remove_one, 16, FTW_DEPTH | FTW_PHYS) < 0)
        abort();
}

int check_run(const char *suite, const struct check_case *cases, size_t count)
{
    if (signal(SIGPIPE, SIG_IGN) == SIG_ERR || CU_initialize_registry() != CUE_SUCCESS)
        return 1;
    CU_pSuite added = CU_add_suite_with_setup_and_teardown(suite, NULL, NULL, enter_scratch, leave_scratch);
    for (size_t i = 0; i < count; i++)
        CU_add_test(added, cases[i].name, cases[i].run);
    CU_basic_set_mode(CU_BRM_VERBOSE);
    bool failed = CU_basic_run_tests() != CUE_SUCCESS || CU_get_number_of_failures() > 0;
    CU_cleanup_registry();
    return failed;
}

void check_pass(void)
{
    CU_PASS("");
}

void check_fail(const char *file, int line, const char *what)
{
    CU_assertImplementation(CU_FALSE, (unsigned)line, what, file, "", CU_TRUE);
    abort();
}

void check_int(int64_t got, int64_t wanted, const char *file, int line, const char *what)
{
    if (got != wanted) {
        printf("\n%s is %" PRId64 ", not %" PRId64 "\n", what, got, wanted);
        check_fail(file, line, what);
    }
    check_pass();
}

void check_bytes(struct bytes got, struct bytes wanted, const char *file, int line, const char *what)
{
    if (!bytes_equal(got, wanted)) {
        printf("\n%s is \"%s\", not \"%s\"\n", what, SHOWN(got), SHOWN(wanted));
        check_fail(file, line, what);
    }
    check_pass();
}
