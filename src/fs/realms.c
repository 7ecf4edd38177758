#include "edgefs/fs/realms.h"

#include <errno.h>

#include "edgefs/fs/link.h"
#include "edgefs/fs/locks.h"
#include "edgefs/fs/upkeep.h"

/* No catalog's number has it. */
#define TOKEN_BIT (UINT64_C(1) << 63)

struct realm *realms_get(struct fs *fs, uint64_t number)
{
    struct realm *realm;

    HASH_FIND(hh, fs->realms, &number, sizeof(number), realm);
    if (!realm) {
        realm = NEW(struct realm);
        *realm = (struct realm){.number = number, .fs = fs};
        HASH_ADD(hh, fs->realms, number, sizeof(number), realm);
    }
    return realm;
}

bool realms_is_token(uint64_t number)
{
    return number & TOKEN_BIT;
}

uint64_t realms_new_token(struct fs *fs)
{
    return fs_new_stint(fs) | TOKEN_BIT;
}

uint64_t realms_resolve(struct fs *fs, uint64_t number)
{
    uint64_t successor =
        number == ROOT_REALM
            ? 0
            : (uint64_t)DB_INT(fs->db, "SELECT realm FROM successors WHERE number = ?", number);

    return successor ? successor : number;
}

int realms_found(struct fs *fs, const struct caller *caller, uint64_t token, struct bytes name)
{
    AUTO_ANSWER answer = {0};

    if (!link_reach(fs, caller))
        return -ENOTCONN;
    TRY(link_ask(
        fs, caller,
        &(struct ask){
            .kind = ASK_FOUND, .realm = ROOT_REALM, .name = name, .token = token, .offset = fs->link.home},
        &answer));
    if (answer.head.through == 0 || realms_is_token(answer.head.through))
        return -EIO;
    DB_RUN(fs->db, "REPLACE INTO successors VALUES (?, ?)", token, answer.head.through);
    DB_RUN(fs->db, "UPDATE nodes SET realm = ? WHERE realm = ? AND realm < 0", answer.head.through, token);
    upkeep_note_news(fs, false);
    return fs_result(fs, 0);
}

void realms_note_owner(struct fs *fs, struct realm *realm, bool away)
{
    if (realm->away && !away)
        realm->late_before = fs->backlog.next_seq;
    if (realm->away != away)
        locks_doubt(fs, realm->number);
    realm->away = away;
    realm->current &= !away;
}

bool realms_is_late(struct fs *fs, uint64_t number, uint64_t seq)
{
    if (seq < fs->backlog.late_before || realms_is_token(number))
        return true;
    const struct realm *realm = realms_get(fs, number);

    return realm->away || seq < realm->late_before;
}

void realms_abolish(struct fs *fs)
{
    DB_RUN(fs->db, "UPDATE successors SET realm = ?", ROOT_REALM);
    DB_RUN(fs->db, "REPLACE INTO successors SELECT DISTINCT realm, ?1 FROM nodes WHERE realm > ?1",
           ROOT_REALM);
    DB_RUN(fs->db, "UPDATE nodes SET realm = ?1 WHERE realm > ?1", ROOT_REALM);
    for (struct realm *realm = fs->realms; realm; realm = realm->hh.next)
        realm->cursor = 0;
}

void realms_load(struct fs *fs)
{
    for (struct realm *realm = fs->realms; realm; realm = realm->hh.next) {
        realm->cursor = realm->epoch = realm->heard = 0;
        realm->current = false;
    }
    DB_EACH (rows, fs->db, "SELECT realm, cursor, epoch, heard FROM cursors") {
        struct realm *realm = realms_get(fs, db_take_uint(&rows));
        realm->cursor = db_take_uint(&rows);
        realm->epoch = db_take_uint(&rows);
        realm->heard = db_take_uint(&rows);
    }
}

void realms_save(struct fs *fs)
{
    for (const struct realm *realm = fs->realms; realm; realm = realm->hh.next)
        DB_RUN(fs->db,
               "INSERT INTO cursors VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE"
               " SET cursor = ?2, epoch = ?3, heard = ?4 WHERE cursor != ?2 OR heard != ?4",
               realm->number, realm->cursor, realm->epoch, realm->heard);
}

static struct realm *next_with_thread(struct fs *fs)
{
    WITH_LOCK(&fs->lock);
    struct realm *realm = fs->realms;

    while (realm && !realm->has_thread)
        realm = realm->hh.next;
    return realm;
}

void realms_join(struct fs *fs)
{
    for (struct realm *realm; (realm = next_with_thread(fs)); realm->has_thread = false)
        thread_join(realm->thread);
}

void realms_close(struct fs *fs)
{
    struct realm *realm = fs->realms;

    HASH_CLEAR(hh, fs->realms);
    while (realm) {
        struct realm *next = realm->hh.next;
        free(realm);
        realm = next;
    }
}
