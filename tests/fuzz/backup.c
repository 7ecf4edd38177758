/* Backups. The input lacks the checksum at the end, which no fuzzer would hit on. */
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/fog.h"
#include "edgefs/fog/recovery/backup.h"
#include "fuzz.h"

/* Only the known files can have come out of it. */
static void remove_restored(void)
{
    static const char *const names[] = BACKUP_FILES;

    CHECK_INT(access("restored/IDENTITY", F_OK) | access("restored/catalog.db", F_OK), 0);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        AUTO_FREE char *path = text_format("restored/%s", names[i]);

        CHECK(access(path, F_OK) < 0 || unlink(path) == 0);
    }
    CHECK_INT(rmdir("restored"), 0);
}

static bool restores(struct bytes backup)
{
    struct restoration restoration;
    struct error error;

    fuzz_store("fog.backup", backup);
    AUTO_CLOSE int fd = open("fog.backup", O_RDONLY | O_CLOEXEC);
    bool taken = backup_restore(fd, "restored", &restoration, &error) == 0;

    if (taken)
        remove_restored();
    CHECK(access("restored", F_OK) < 0); /* B1 */
    return taken;
}

static bool run_backup(struct bytes input)
{
    AUTO_BUFFER whole = {0};

    buffer_add(&whole, input);
    put_checksum(&whole, checksum_of(input));
    if (!restores(buffer_bytes(&whole)))
        return false;
    whole.data[input.size / 2] ^= 1;
    CHECK(!restores(buffer_bytes(&whole)));
    return true;
}

static void add_file(struct buffer *out, const char *name, struct bytes content)
{
    put_fixed32(out, (uint32_t)strlen(name));
    buffer_add(out, bytes_of(name));
    put_fixed64(out, content.size);
    buffer_add(out, content);
}

static void sow_backup(struct buffer *seeds)
{
    AUTO_FREE char *identity = text_format("edgefs fog %d %s\n", FOG_FORMAT, ID_TEXT(((struct id){1, 2})));
    AUTO_BUFFER catalog = {0};
    AUTO_BUFFER seed = {0};
    struct error error;
    struct db *db;

    CHECK_INT(db_open("", DB_SCRATCH, &db, &error), 0);
    db_script(db, "ATTACH 'catalog.db' AS seed; PRAGMA seed.page_size = 512;"
                  "CREATE TABLE seed.tallies (blocks); CREATE TABLE seed.catalog (wall);"
                  "CREATE TABLE seed.pieces (key); CREATE TABLE seed.extents (node, piece);"
                  "CREATE TABLE seed.orphans (node, home);"
                  "CREATE TABLE seed.nodes (key, id, size, stored, layout)");
    CHECK_INT(db_status(db), 0);
    db_close(db);
    CHECK(file_load(AT_FDCWD, "catalog.db", MIB, &catalog) == 0 && unlink("catalog.db") == 0);

    buffer_add(&seed, bytes_of(BACKUP_MAGIC BACKUP_VERSION "\n"));
    add_file(&seed, "IDENTITY", bytes_of(identity));
    add_file(&seed, "name", RAW("north"));
    add_file(&seed, "catalog.db", buffer_bytes(&catalog));
    fuzz_sow(seeds, &seed);
}

const struct fuzz_target fuzz_backup = {"backup", run_backup, sow_backup};
