/*
 * Keys and certificates, on GnuTLS. Its failures on good input are bugs or a lack of memory, and abort.
 *
 * edgefs itself knows a server by the hash of its public key, so no date or host name matters to it.
 * Certificates are for other programs, and are valid from 1970 on, for ever.
 */
#pragma once

#include "edgefs/base/bytes.h"

#define PIN_BYTES 32
#define SEAL_BYTES 16
#define KEY_PART_BYTES 32

/* SHA-256 of a SubjectPublicKeyInfo. */
struct pin {
    uint8_t bytes[PIN_BYTES];
};

/* A secret that proves something by being shown. */
struct seal {
    uint8_t bytes[SEAL_BYTES];
};

/* On the curve P-256, which every browser takes. Big-endian. */
struct key_pair {
    uint8_t x[KEY_PART_BYTES], y[KEY_PART_BYTES], secret[KEY_PART_BYTES];
};

/* Aborts on one of GnuTLS's error codes. */
void keys_must(int code);

struct key_pair keys_make(void);
struct pin keys_pin(const struct key_pair *keys);

/* Whether the three numbers belong together. The other functions take that for granted. */
bool keys_are_sound(const struct key_pair *keys);

/* Only the holder of the keys can work this out. */
struct seal keys_seal(const struct key_pair *keys, struct bytes message);

struct seal seal_draw(void);

/* Takes the same time wherever they differ. */
bool seal_equal(const struct seal *a, const struct seal *b);

/* Adds the authority's own certificate, in PEM. */
void keys_add_authority(struct buffer *out, const struct key_pair *keys);

/* A key pair, made ready for handshakes. Any thread may use it. */
struct signer;
struct gnutls_privkey_st;

struct signer *signer_open(const struct key_pair *keys);
void signer_close(struct signer *signer); /* takes NULL */
struct gnutls_privkey_st *signer_key(const struct signer *signer);

/* Adds a server's certificate in DER, for host names and addresses with commas between. */
void signer_add_certificate(const struct signer *signer, struct bytes hosts, struct buffer *out);
