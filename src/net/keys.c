#include "edgefs/net/keys.h"

#include <arpa/inet.h>
#include <gnutls/abstract.h>
#include <gnutls/crypto.h>
#include <gnutls/x509.h>
#include <stdio.h>
#include <string.h>

#include "edgefs/base/id.h"
#include "edgefs/base/log.h"

#define SERIAL_BYTES 16
#define NEVER ((time_t)-1)

struct signer {
    gnutls_privkey_t key;
    gnutls_pubkey_t public_key;
    gnutls_x509_crt_t authority;
};

void keys_must(int code)
{
    if (code < 0) {
        log_error("cannot use GnuTLS: %s", gnutls_strerror(code));
        abort();
    }
}

static void move_datum(struct buffer *out, gnutls_datum_t datum)
{
    buffer_add(out, bytes_at(datum.data, datum.size));
    gnutls_free(datum.data);
}

static void move_number(uint8_t to[KEY_PART_BYTES], gnutls_datum_t number)
{
    memcpy(to + KEY_PART_BYTES - number.size, number.data, number.size);
    gnutls_free(number.data);
}

struct key_pair keys_make(void)
{
    struct key_pair keys = {0};
    gnutls_privkey_t key;
    gnutls_datum_t x;
    gnutls_datum_t y;
    gnutls_datum_t secret;

    keys_must(gnutls_privkey_init(&key));
    keys_must(
        gnutls_privkey_generate(key, GNUTLS_PK_ECDSA, GNUTLS_CURVE_TO_BITS(GNUTLS_ECC_CURVE_SECP256R1), 0));
    keys_must(gnutls_privkey_export_ecc_raw2(key, NULL, &x, &y, &secret, GNUTLS_EXPORT_FLAG_NO_LZ));
    move_number(keys.x, x);
    move_number(keys.y, y);
    move_number(keys.secret, secret);
    gnutls_privkey_deinit(key);
    return keys;
}

static gnutls_datum_t datum_of(const uint8_t number[KEY_PART_BYTES])
{
    return (gnutls_datum_t){(uint8_t *)number, KEY_PART_BYTES};
}

static gnutls_pubkey_t import_public(const struct key_pair *keys)
{
    const gnutls_datum_t x = datum_of(keys->x);
    const gnutls_datum_t y = datum_of(keys->y);
    gnutls_pubkey_t key;

    keys_must(gnutls_pubkey_init(&key));
    keys_must(gnutls_pubkey_import_ecc_raw(key, GNUTLS_ECC_CURVE_SECP256R1, &x, &y));
    return key;
}

static int import_private(const struct key_pair *keys, gnutls_privkey_t *key)
{
    const gnutls_datum_t x = datum_of(keys->x);
    const gnutls_datum_t y = datum_of(keys->y);
    const gnutls_datum_t secret = datum_of(keys->secret);

    keys_must(gnutls_privkey_init(key));
    return gnutls_privkey_import_ecc_raw(*key, GNUTLS_ECC_CURVE_SECP256R1, &x, &y, &secret);
}

bool keys_are_sound(const struct key_pair *keys)
{
    gnutls_privkey_t key;
    bool sound = import_private(keys, &key) == 0 && gnutls_privkey_verify_params(key) == 0;

    gnutls_privkey_deinit(key);
    return sound;
}

struct pin keys_pin(const struct key_pair *keys)
{
    gnutls_pubkey_t key = import_public(keys);
    gnutls_datum_t encoded;
    struct pin pin;

    keys_must(gnutls_pubkey_export2(key, GNUTLS_X509_FMT_DER, &encoded));
    keys_must(gnutls_hash_fast(GNUTLS_DIG_SHA256, encoded.data, encoded.size, pin.bytes));
    gnutls_free(encoded.data);
    gnutls_pubkey_deinit(key);
    return pin;
}

static void digest(struct bytes key, struct bytes message, uint8_t result[PIN_BYTES])
{
    keys_must(gnutls_hmac_fast(GNUTLS_MAC_SHA256, key.data, key.size, message.data, message.size, result));
}

struct seal keys_seal(const struct key_pair *keys, struct bytes message)
{
    uint8_t sealing_key[PIN_BYTES];
    uint8_t whole[PIN_BYTES];
    struct seal seal;

    /* The number that signs is put to no second use. */
    digest(bytes_at(keys->secret, KEY_PART_BYTES), bytes_of("edgefs seal"), sealing_key);
    digest(bytes_at(sealing_key, sizeof(sealing_key)), message, whole);
    memcpy(seal.bytes, whole, SEAL_BYTES);
    return seal;
}

struct seal seal_draw(void)
{
    struct seal seal;

    keys_must(gnutls_rnd(GNUTLS_RND_KEY, seal.bytes, SEAL_BYTES));
    return seal;
}

bool seal_equal(const struct seal *a, const struct seal *b)
{
    return gnutls_memcmp(a->bytes, b->bytes, SEAL_BYTES) == 0;
}

static gnutls_x509_crt_t begin_certificate(const struct signer *signer, const char *name, bool is_authority)
{
    gnutls_x509_crt_t certificate;
    uint8_t serial[SERIAL_BYTES];

    keys_must(gnutls_rnd(GNUTLS_RND_NONCE, serial, sizeof(serial)));
    serial[0] = 1; /* positive, and with no leading zero */
    keys_must(gnutls_x509_crt_init(&certificate));
    keys_must(gnutls_x509_crt_set_version(certificate, 3));
    keys_must(gnutls_x509_crt_set_serial(certificate, serial, sizeof(serial)));
    keys_must(gnutls_x509_crt_set_dn_by_oid(certificate, GNUTLS_OID_X520_COMMON_NAME, 0, name,
                                            (unsigned)strlen(name)));
    keys_must(gnutls_x509_crt_set_activation_time(certificate, 0));
    keys_must(gnutls_x509_crt_set_expiration_time(certificate, NEVER));
    keys_must(gnutls_x509_crt_set_pubkey(certificate, signer->public_key));
    keys_must(gnutls_x509_crt_set_basic_constraints(certificate, is_authority, is_authority ? 0 : -1));
    keys_must(gnutls_x509_crt_set_key_usage(certificate, is_authority ? GNUTLS_KEY_KEY_CERT_SIGN
                                                                      : GNUTLS_KEY_DIGITAL_SIGNATURE));
    return certificate;
}

struct signer *signer_open(const struct key_pair *keys)
{
    struct signer *signer = NEW(struct signer);
    const struct pin pin = keys_pin(keys);
    char name[64];

    keys_must(import_private(keys, &signer->key));
    signer->public_key = import_public(keys);
    (void)snprintf(name, sizeof(name), "edgefs cluster %s", ID_TEXT(id_unpack(pin.bytes))); /* it fits */
    signer->authority = begin_certificate(signer, name, true);
    keys_must(gnutls_x509_crt_set_subject_key_id(signer->authority, pin.bytes, ID_BYTES));
    keys_must(gnutls_x509_crt_privkey_sign(signer->authority, signer->authority, signer->key,
                                           GNUTLS_DIG_SHA256, 0));
    return signer;
}

void signer_close(struct signer *signer)
{
    if (!signer)
        return;
    gnutls_x509_crt_deinit(signer->authority);
    gnutls_pubkey_deinit(signer->public_key);
    gnutls_privkey_deinit(signer->key);
    free(signer);
}

gnutls_privkey_t signer_key(const struct signer *signer)
{
    return signer->key;
}

void keys_add_authority(struct buffer *out, const struct key_pair *keys)
{
    struct signer *signer = signer_open(keys);
    gnutls_datum_t encoded;

    keys_must(gnutls_x509_crt_export2(signer->authority, GNUTLS_X509_FMT_PEM, &encoded));
    move_datum(out, encoded);
    signer_close(signer);
}

/* The name may be a stranger's choice. One that GnuTLS would not take is left out. */
static void add_host(gnutls_x509_crt_t certificate, struct bytes host)
{
    AUTO_FREE char *text = bytes_to_text(host);
    uint8_t binary[sizeof(struct in6_addr)];
    bool is_six = inet_pton(AF_INET6, text, binary) == 1;

    if (is_six || inet_pton(AF_INET, text, binary) == 1)
        keys_must(gnutls_x509_crt_set_subject_alt_name(certificate, GNUTLS_SAN_IPADDRESS, binary,
                                                       is_six ? sizeof(binary) : sizeof(struct in_addr),
                                                       GNUTLS_FSAN_APPEND));
    else if (host.size &&
             strspn(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._") == host.size)
        keys_must(gnutls_x509_crt_set_subject_alt_name(certificate, GNUTLS_SAN_DNSNAME, text,
                                                       (unsigned)host.size, GNUTLS_FSAN_APPEND));
}

void signer_add_certificate(const struct signer *signer, struct bytes hosts, struct buffer *out)
{
    gnutls_x509_crt_t certificate = begin_certificate(signer, "edgefs server", false);
    uint8_t key_id[ID_BYTES];
    size_t key_id_bytes = sizeof(key_id);
    gnutls_datum_t encoded;
    struct bytes host;

    while (hosts.size) {
        bytes_cut(&hosts, ',', &host);
        add_host(certificate, host);
    }
    keys_must(gnutls_x509_crt_get_subject_key_id(signer->authority, key_id, &key_id_bytes, NULL));
    keys_must(gnutls_x509_crt_set_authority_key_id(certificate, key_id, key_id_bytes));
    keys_must(gnutls_x509_crt_set_key_purpose_oid(certificate, GNUTLS_KP_TLS_WWW_SERVER, 0));
    keys_must(
        gnutls_x509_crt_privkey_sign(certificate, signer->authority, signer->key, GNUTLS_DIG_SHA256, 0));
    keys_must(gnutls_x509_crt_export2(certificate, GNUTLS_X509_FMT_DER, &encoded));
    move_datum(out, encoded);
    gnutls_x509_crt_deinit(certificate);
}
