#include "edgefs/cli/credentials.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/saved.h"
#include "edgefs/base/text.h"

#define FILE_MAX_BYTES (16 * KIB)

/* Mail and terminals fold long lines, so the lines that are not comments are joined. */
static int parse(struct bytes text, struct token *token, struct error *error)
{
    AUTO_BUFFER joined = {0};
    struct bytes line;
    struct bytes value;

    while (text.size) {
        bytes_cut(&text, '\n', &line);
        line = text_trim(line);
        if (line.size && line.data[0] != '#')
            buffer_add(&joined, line);
    }
    if (joined.size == 0)
        return error_set(error, -EINVAL, "there is no token in it");
    if (saved_unwrap(buffer_bytes(&joined), &value, error) < 0)
        return error_set(error, -EINVAL, "a quote in it is not closed, or has text after it");
    if (value.size && memmem(value.data + 1, value.size - 1, TOKEN_PREFIX, strlen(TOKEN_PREFIX)))
        return error_set(error, -EINVAL, "it must hold one token, and nothing else");
    return token_parse(value, token, error);
}

static bool has_its_keys(const struct token *token)
{
    if (!token->has_keys || !keys_are_sound(&token->keys))
        return false;
    const struct pin pin = keys_pin(&token->keys);

    return memcmp(&pin, &token->cluster, sizeof(pin)) == 0 && token_is_genuine(token, &token->keys);
}

int credentials_load(const char *path, struct token *token, struct error *error)
{
    AUTO_BUFFER text = {0};
    struct stat status;

    if (strstr(path, TOKEN_PREFIX) && access(path, F_OK) < 0)
        return error_set(error, -EINVAL,
                         "give the name of a file that holds the token: every user can see a "
                         "command line, so revoke this one");
    TRY(saved_load(path, FILE_MAX_BYTES, &text, error));
    int result = parse(buffer_bytes(&text), token, error);

    if (result < 0)
        return error_set(error, result, "%s: %s", SHOWN(bytes_of(path)), error->text);
    if (token->grant.role == ROLE_FOG && !has_its_keys(token))
        return error_set(error, -EINVAL, "%s: this fog's token lacks the cluster's key",
                         SHOWN(bytes_of(path)));
    if (stat(path, &status) == 0 && S_ISREG(status.st_mode) && status.st_mode & S_IROTH)
        log_warning("every user can read the token in %s; run chmod 600 on it", path);
    return 0;
}

static int write_new(const char *path, struct bytes content, uint32_t mode)
{
    AUTO_FREE char *copy = text_copy(path);
    AUTO_CLOSE int folder = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    AUTO_CLOSE int fd = folder < 0 ? -1 : open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);

    if (fd < 0)
        return -errno;
    int result = file_write_at(fd, content, 0);

    result = result < 0 ? result : file_sync(fd);
    if (result < 0)
        (void)unlink(path); /* the first failure is the one to tell */
    return result < 0 ? result : file_sync(folder);
}

static int store(const char *path, struct bytes content, uint32_t mode, struct error *error)
{
    int result = write_new(path, content, mode);

    return result < 0 ? error_system(error, result, "cannot write %s", SHOWN(bytes_of(path))) : 0;
}

int credentials_store(const char *path, struct bytes token, struct error *error)
{
    AUTO_BUFFER line = {0};

    buffer_printf(&line, "%.*s\n", (int)token.size, (const char *)token.data);
    return store(path, buffer_bytes(&line), 0600, error);
}

char *credentials_path(const char *folder, const char *name)
{
    return text_format("%s/%s.token", folder, name);
}

static int issue(const char *path, const struct key_pair *keys, const char *name, enum role role,
                 struct error *error)
{
    AUTO_BUFFER text = {0};
    struct grant grant;

    TRY(grant_make(&grant, role, bytes_of(name), NO_BYTES, error));
    const struct token token = token_issue(keys, &grant);

    token_add_text(&text, &token, true);
    return credentials_store(path, buffer_bytes(&text), error);
}

int credentials_init(const char *folder, struct error *error)
{
    AUTO_FREE char *fog = credentials_path(folder, CREDENTIALS_FOG);
    AUTO_FREE char *admin = credentials_path(folder, CREDENTIALS_ADMIN);
    AUTO_FREE char *authority = text_format("%s/" CREDENTIALS_AUTHORITY, folder);
    const char *const paths[] = {fog, admin, authority};
    const struct key_pair keys = keys_make();
    AUTO_BUFFER certificate = {0};
    int result = file_make_dirs(folder, 0755);

    if (result < 0)
        return error_system(error, result, "cannot make %s", SHOWN(bytes_of(folder)));
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        if (access(paths[i], F_OK) == 0)
            return error_set(error, -EEXIST,
                             "%s exists, and a cluster may depend on it; name another directory",
                             SHOWN(bytes_of(paths[i])));
    keys_add_authority(&certificate, &keys);
    TRY(issue(fog, &keys, CREDENTIALS_FOG, ROLE_FOG, error));
    TRY(issue(admin, &keys, CREDENTIALS_ADMIN, ROLE_ADMIN, error));
    return store(authority, buffer_bytes(&certificate), 0644, error);
}

int credentials_provide(const char *folder, const char *name, enum role role, struct error *error)
{
    AUTO_FREE char *path = credentials_path(folder, name);
    AUTO_FREE char *fog = credentials_path(folder, CREDENTIALS_FOG);
    struct token issuer = {0};

    if (access(path, F_OK) == 0)
        return 0;
    TRY(credentials_load(fog, &issuer, error));
    if (!issuer.has_keys)
        return error_set(error, -EINVAL, "%s is not a fog's token", fog);
    return issue(path, &issuer.keys, name, role, error);
}
