#include "edgefs/base/id.h"

#include <ctype.h>
#include <endian.h>
#include <gnutls/crypto.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "edgefs/base/log.h"

uint64_t id_draw(void)
{
    uint64_t drawn = 0;

    while (drawn == 0) {
        int result = gnutls_rnd(GNUTLS_RND_NONCE, &drawn, sizeof(drawn));
        if (result < 0) {
            log_error("the system gives no random numbers: %s", gnutls_strerror(result));
            abort();
        }
        drawn >>= 1;
    }
    return drawn;
}

bool id_equal(struct id a, struct id b)
{
    return a.run == b.run && a.serial == b.serial;
}

bool id_is_set(struct id id)
{
    return !id_equal(id, NO_ID);
}

struct id_text id_format(struct id id)
{
    struct id_text out;

    (void)snprintf(out.text, sizeof(out.text), "%016" PRIx64 "%016" PRIx64, id.run, id.serial);
    return out;
}

bool id_parse(struct bytes text, struct id *id)
{
    uint64_t halves[2] = {0};

    if (text.size != sizeof(struct id_text) - 1)
        return false;
    for (size_t i = 0; i < text.size; i++) {
        int digit = tolower(text.data[i]);
        if (!isxdigit(digit))
            return false;
        halves[i / 16] = halves[i / 16] << 4 | (uint64_t)(isdigit(digit) ? digit - '0' : digit - 'a' + 10);
    }
    *id = (struct id){halves[0], halves[1]};
    return true;
}

void id_pack(struct id id, uint8_t packed[ID_BYTES])
{
    uint64_t halves[2] = {htobe64(id.run), htobe64(id.serial)};

    memcpy(packed, halves, ID_BYTES);
}

struct id id_unpack(const uint8_t packed[ID_BYTES])
{
    uint64_t halves[2];

    memcpy(halves, packed, ID_BYTES);
    return (struct id){be64toh(halves[0]), be64toh(halves[1])};
}
