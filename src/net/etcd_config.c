/* What the fog's --etcd flags may say. */
#include <fcntl.h>
#include <gnutls/gnutls.h>
#include <string.h>

#include "edgefs/base/file.h"
#include "edgefs/base/text.h"
#include "edgefs/net/etcd_gateway.h"

#define DEFAULT_PORT "2379"
#define PEM_MAX_BYTES (4 * MIB)

static int parse_url(struct bytes url, struct etcd_member *member, struct error *error)
{
    struct bytes rest = url;
    struct bytes place;

    member->secure = bytes_skip(&rest, "https://");
    bool has_scheme = member->secure || bytes_skip(&rest, "http://");
    bytes_cut(&rest, '/', &place);
    AUTO_FREE char *text = bytes_to_text(place);
    const char *colon = strrchr(text, ':');
    AUTO_FREE char *whole = text_format("%s%s", text, colon && !strchr(colon, ']') ? "" : ":" DEFAULT_PORT);

    if (!has_scheme || rest.size || address_parse(whole, &member->address, error) < 0 ||
        !address_endpoint(&member->address).port)
        return error_set(error, -EINVAL, "--etcd: \"%s\" is not a URL like http://HOST:" DEFAULT_PORT,
                         SHOWN(url));
    return 0;
}

int etcd_parse_urls(const char *urls, struct etcd_members *members, struct error *error)
{
    struct bytes rest = bytes_of(urls);
    struct bytes url;

    members->count = 0;
    for (bool more = true; more;) {
        more = bytes_cut(&rest, ',', &url);
        if (members->count == COUNT_OF(members->items))
            return error_set(error, -EINVAL, "--etcd: there are more than %d URLs", ADDRESS_LIST_MAX);
        TRY(parse_url(text_trim(url), &members->items[members->count++], error));
    }
    return 0;
}

static int load(const char *flag, const char *path, struct buffer *pem, struct error *error)
{
    int result = path ? file_load(AT_FDCWD, path, PEM_MAX_BYTES, pem) : 0;

    return result < 0 ? error_system(error, result, "%s %s", flag, SHOWN(bytes_of(path))) : 0;
}

static gnutls_datum_t datum_of(const struct buffer *buffer)
{
    return (gnutls_datum_t){buffer->data, (unsigned)buffer->size};
}

static int check_files(const struct etcd_config *config, gnutls_certificate_credentials_t trial,
                       struct error *error)
{
    AUTO_BUFFER ca = {0};
    AUTO_BUFFER cert = {0};
    AUTO_BUFFER key = {0};

    TRY(load("--etcd-ca", config->ca, &ca, error));
    TRY(load("--etcd-cert", config->cert, &cert, error));
    TRY(load("--etcd-key", config->key, &key, error));
    gnutls_datum_t pems[] = {datum_of(&ca), datum_of(&cert), datum_of(&key)};

    if (config->ca &&
        (!ca.size || gnutls_certificate_set_x509_trust_mem(trial, &pems[0], GNUTLS_X509_FMT_PEM) <= 0))
        return error_set(error, -EINVAL, "--etcd-ca %s holds no PEM certificate",
                         SHOWN(bytes_of(config->ca)));
    if (config->cert &&
        (!cert.size || !key.size ||
         gnutls_certificate_set_x509_key_mem(trial, &pems[1], &pems[2], GNUTLS_X509_FMT_PEM) < 0))
        return error_set(error, -EINVAL,
                         "--etcd-cert %s and --etcd-key %s are not a PEM certificate and its key",
                         SHOWN(bytes_of(config->cert)), SHOWN(bytes_of(config->key)));
    return 0;
}

int etcd_check_config(const struct etcd_config *config, struct error *error)
{
    bool has_files = config->ca || config->cert || config->key;
    struct etcd_members members;
    gnutls_certificate_credentials_t trial = NULL;

    if (!config->urls)
        return has_files ? error_set(error, -EINVAL, "--etcd-ca, --etcd-cert and --etcd-key need --etcd") : 0;
    TRY(etcd_parse_urls(config->urls, &members, error));
    if (!config->cert != !config->key)
        return error_set(error, -EINVAL, "--etcd-cert and --etcd-key go together");
    for (size_t i = 0; i < members.count; i++)
        if (has_files && !members.items[i].secure)
            return error_set(error, -EINVAL, "--etcd: certificates are given, but http://%s is not https",
                             members.items[i].address.text);
    if (gnutls_certificate_allocate_credentials(&trial) < 0)
        abort();
    int result = check_files(config, trial, error);
    gnutls_certificate_free_credentials(trial);
    return result;
}
