#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "check.h"
#include "edgefs/base/codec.h"
#include "edgefs/base/db.h"
#include "edgefs/base/file.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/fog.h"
#include "edgefs/fog/recovery/backup.h"

static void add_file(struct buffer *out, const char *name, struct bytes content)
{
    put_fixed32(out, (uint32_t)strlen(name));
    buffer_add(out, bytes_of(name));
    put_fixed64(out, content.size);
    buffer_add(out, content);
}

/* SQLite makes its -wal and -shm files beside this one before it finds that the rest is nonsense. */
static void make_broken_catalog(struct buffer *catalog)
{
    struct error error;
    struct db *db;

    CHECK_INT(db_open("catalog.db", DB_WRITER, &db, &error), 0);
    db_script(db, "CREATE TABLE tallies (blocks)");
    db_close(db);
    CHECK_INT(file_load(AT_FDCWD, "catalog.db", MIB, catalog), 0);
    memset(catalog->data + 100, 0xff, catalog->size - 100);
}

static void a_catalog_that_cannot_be_read_leaves_nothing_behind(void)
{
    AUTO_FREE char *identity = text_format("edgefs fog %d %s\n", FOG_FORMAT, ID_TEXT(((struct id){1, 2})));
    AUTO_BUFFER catalog = {0};
    AUTO_BUFFER backup = {0};
    struct restoration restoration;
    struct error error;

    make_broken_catalog(&catalog);
    buffer_add(&backup, bytes_of(BACKUP_MAGIC BACKUP_VERSION "\n"));
    add_file(&backup, "IDENTITY", bytes_of(identity));
    add_file(&backup, "catalog.db", buffer_bytes(&catalog));
    put_checksum(&backup, checksum_of(buffer_bytes(&backup)));
    AUTO_CLOSE int fd = open("backup", O_RDWR | O_CREAT | O_CLOEXEC, 0600);

    CHECK_INT(file_write_at(fd, buffer_bytes(&backup), 0), 0);
    CHECK(backup_restore(fd, "restored", &restoration, &error) < 0);
    CHECK(strstr(error.text, "catalog"));
    CHECK(access("restored", F_OK) < 0);
}

SUITE(CASE(a_catalog_that_cannot_be_read_leaves_nothing_behind))
