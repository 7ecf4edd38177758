#include <gnutls/gnutls.h>

#include "edgefs/base/text.h"
#include "edgefs/net/token.h"
#include "edgefs/net/transfer.h"

#define BEARER "Authorization: Bearer "

static char *pin_text(const struct pin *pin)
{
    gnutls_datum_t encoded;

    keys_must(gnutls_base64_encode2(&(gnutls_datum_t){(uint8_t *)pin->bytes, PIN_BYTES}, &encoded));
    char *text = text_format("sha256//%.*s", (int)encoded.size, (const char *)encoded.data);

    gnutls_free(encoded.data);
    return text;
}

void credentials_set_token(struct credentials *credentials, const struct token *token)
{
    AUTO_BUFFER text = {0};

    token_add_text(&text, token, false);
    *credentials =
        (struct credentials){pin_text(&token->cluster), text_format(BEARER "%s", buffer_text(&text))};
}

void credentials_set_lock(struct credentials *credentials, const struct edge_lock *lock)
{
    *credentials = (struct credentials){pin_text(&lock->pin),
                                        text_format(BEARER "%s", ID_TEXT(id_unpack(lock->pass.bytes)))};
}

void credentials_free(struct credentials *credentials)
{
    free(credentials->pin);
    free(credentials->header);
}
