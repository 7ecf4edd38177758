/* fuzz-sow DIR: writes each target's seeds into DIR/TARGET, and fails if a target refuses one of its own. */
#include <stdio.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/base/text.h"
#include "fuzz.h"

static void sow(const struct fuzz_target *target)
{
    AUTO_BUFFER seeds = {0};
    uint32_t count = 0;

    target->sow(&seeds);
    CHECK_INT(file_make_dirs(target->name, 0755), 0);
    for (struct reader in = {buffer_bytes(&seeds)}; reader_more(&in); count++) {
        struct bytes seed = get_bytes(&in);
        AUTO_FREE char *path = text_format("%s/%02u", target->name, count);

        fuzz_store(path, seed);
        if (!target->run(seed))
            check_fail(__FILE__, __LINE__, path);
    }
    CHECK(count > 0);
    puts(target->name);
}

int main(int count, char **arguments)
{
    CHECK(count == 2 && file_make_dirs(arguments[1], 0755) == 0 && chdir(arguments[1]) == 0);
    for (const struct fuzz_target *const *target = fuzz_targets; *target; target++)
        sow(*target);
    return 0;
}
