/* What libFuzzer calls. One program holds all the targets, and EDGEFS_FUZZ names the one to run. */
#include <string.h>

#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *name = getenv("EDGEFS_FUZZ");
    const struct fuzz_target *const *target = fuzz_targets;

    while (name && *target && strcmp((*target)->name, name) != 0)
        target++;
    CHECK(name && *target);
    (*target)->run(bytes_at(data, size));
    return 0;
}
