#include "edgefs/fog/asks/digests.h"

#include <errno.h>
#include <gnutls/crypto.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/asks/content.h"

#define DIGESTS_KEPT 64
#define STEP_MS 400
#define MD5_BYTES 16

/* The hash of a block's first `done` bytes. It stays good while the block only grows. */
struct digest {
    struct id block;
    uint64_t rewritten;
    uint64_t done;
    gnutls_hash_hd_t hash; /* NULL in an empty slot */
};

struct digests {
    pthread_mutex_t lock;
    struct digest kept[DIGESTS_KEPT];
    size_t next;
};

static void digest_free(struct digest *digest)
{
    if (digest->hash)
        gnutls_hash_deinit(digest->hash, NULL);
    *digest = (struct digest){0};
}

struct digests *digests_open(void)
{
    struct digests *digests = NEW(struct digests);

    mutex_init(&digests->lock);
    return digests;
}

void digests_close(struct digests *digests)
{
    for (size_t i = 0; i < DIGESTS_KEPT; i++)
        digest_free(&digests->kept[i]);
    free(digests);
}

static struct digest take_out(struct digests *digests, struct id block)
{
    struct digest found = {.block = block};
    WITH_LOCK(&digests->lock);

    for (size_t i = 0; i < DIGESTS_KEPT && !found.hash; i++) {
        if (digests->kept[i].hash && id_equal(digests->kept[i].block, block)) {
            found = digests->kept[i];
            digests->kept[i] = (struct digest){0};
        }
    }
    return found;
}

static void put_back(struct digests *digests, struct digest *digest)
{
    WITH_LOCK(&digests->lock);
    size_t slot = 0;

    while (slot < DIGESTS_KEPT && digests->kept[slot].hash)
        slot++;
    if (slot == DIGESTS_KEPT)
        slot = digests->next++ % DIGESTS_KEPT;
    digest_free(&digests->kept[slot]);
    digests->kept[slot] = *digest;
    digest->hash = NULL;
}

static int add_data(struct digest *digest, struct bytes data)
{
    digest->done += data.size;
    return gnutls_hash(digest->hash, data.data, data.size) < 0 ? -EIO : 0;
}

static int add_zeros_until(struct digest *digest, uint64_t end)
{
    static const uint8_t zeros[16 * KIB];

    while (digest->done < end)
        TRY(add_data(digest, bytes_at(zeros, min_u64(sizeof(zeros), end - digest->done))));
    return 0;
}

static int add_content(struct digest *digest, const struct content *content)
{
    uint64_t end = min_u64(content->through, digest->done + 2 * READ_MAX_BYTES); /* a hole may be terabytes */

    for (const struct extent *extent = content->extents; extent < content->extents + content->extent_count;
         extent++) {
        struct bytes data = bytes_at(content->pieces[extent->piece].data + extent->skip, extent->length);

        TRY(add_zeros_until(digest, extent->start));
        TRY(add_data(digest, bytes_after(data, digest->done - extent->start)));
    }
    return add_zeros_until(digest, end);
}

/* Returns 1 once the digest covers the whole block. */
static int advance(struct station *station, struct digest *digest, struct error *error)
{
    AUTO_CONTENT content = {0};
    struct id block = digest->block;

    const struct ask range = {
        .realm = station->realm, .node = block, .offset = digest->done, .length = READ_MAX_BYTES};

    TRY(content_fetch(station, &range, NULL, &content, error));
    if (!digest->hash || digest->rewritten != content.block.rewritten) {
        bool was_at_start = digest->done == 0;

        digest_free(digest);
        *digest = (struct digest){.block = block, .rewritten = content.block.rewritten};
        if (gnutls_hash_init(&digest->hash, GNUTLS_DIG_MD5) < 0)
            return error_set(error, -EOPNOTSUPP, "this system's GnuTLS does not offer MD5");
        if (!was_at_start)
            return 0;
    }
    if (add_content(digest, &content) < 0)
        return error_set(error, -EIO, "GnuTLS failed to work out an MD5");
    return digest->done >= content.block.size;
}

int digests_add(struct station *station, struct id block, struct buffer *out, struct error *error)
{
    AUTO(digest_free) struct digest digest = take_out(station->digests, block);
    uint64_t deadline_ms = clock_ms() + STEP_MS;
    uint8_t sum[MD5_BYTES];
    int result;

    do
        result = advance(station, &digest, error);
    while (result == 0 && clock_ms() < deadline_ms);
    TRY(result);
    gnutls_hash_hd_t copy = result > 0 ? gnutls_hash_copy(digest.hash) : NULL;

    put_back(station->digests, &digest);
    if (result == 0)
        return error_set(error, -EINPROGRESS, "its MD5 is being worked out");
    if (!copy)
        return error_set(error, -EIO, "GnuTLS failed to work out an MD5");
    gnutls_hash_deinit(copy, sum);
    text_add_hex(out, bytes_at(sum, MD5_BYTES));
    return 0;
}
