/* Tokens in files, and the directory that `edgefs init` makes. No message repeats a token. */
#pragma once

#include "edgefs/net/token.h"

#define CREDENTIALS_AUTHORITY "ca.pem"
#define CREDENTIALS_FOG "fog"
#define CREDENTIALS_ADMIN "admin"

/* Reads a token as people save one. It warns if every user can read the file. */
MUST_CHECK int credentials_load(const char *path, struct token *token, struct error *error);

/* Writes a file that only its owner can read. -EEXIST if there is one. */
MUST_CHECK int credentials_store(const char *path, struct bytes token, struct error *error);

/* FOLDER/NAME.token, which the caller frees. */
char *credentials_path(const char *folder, const char *name);

/* Makes a key, and the three files above. -EEXIST if the folder has a key. */
MUST_CHECK int credentials_init(const char *folder, struct error *error);

/* Issues NAME.token with the folder's key, unless that file exists. A fog lists it when it is first used. */
MUST_CHECK int credentials_provide(const char *folder, const char *name, enum role role, struct error *error);
