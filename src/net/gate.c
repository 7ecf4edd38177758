#include "edgefs/net/gate.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "edgefs/base/text.h"
#include "edgefs/net/listener.h"

#define HOST_MAX_BYTES 255

void gate_begin_handshake(const struct gate *gate, struct MHD_Connection *connection, int fd,
                          struct handshake *handshake)
{
    *handshake = (struct handshake){gate, fd};
    /* The callback gets no context of its own. This pointer is free, as no sessions are stored. */
    if (gate->signer)
        gnutls_db_set_ptr(
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_GNUTLS_SESSION)->tls_session, handshake);
}

void gate_end_handshake(struct handshake *handshake)
{
    if (handshake->has_certificate)
        gnutls_pcert_deinit(&handshake->certificate);
    handshake->has_certificate = false;
}

/* Whatever name a caller asks for: the certificate is of no use to one who lacks the key. */
static void add_hosts(struct buffer *hosts, const struct handshake *handshake, gnutls_session_t session)
{
    const char *aliases = handshake->gate->porter.aliases;
    char own[INET6_ADDRSTRLEN];
    char name[HOST_MAX_BYTES + 1];
    size_t name_bytes = sizeof(name);
    unsigned type;

    listener_name_end(handshake->fd, true, own);
    buffer_printf(hosts, "%s,%s", own, aliases ? aliases : "");
    if (gnutls_server_name_get(session, name, &name_bytes, &type, 0) == 0 && type == GNUTLS_NAME_DNS)
        buffer_printf(hosts, ",%s", name);
}

int gate_show_certificate(gnutls_session_t session, const gnutls_datum_t *issuers, int issuer_count,
                          const gnutls_pk_algorithm_t *algorithms, int algorithm_count,
                          gnutls_pcert_st **chain, unsigned *chain_length, gnutls_privkey_t *key)
{
    struct handshake *handshake = gnutls_db_get_ptr(session);
    AUTO_BUFFER hosts = {0};
    AUTO_BUFFER encoded = {0};

    (void)issuers, (void)issuer_count, (void)algorithms, (void)algorithm_count;
    if (!handshake->has_certificate) {
        add_hosts(&hosts, handshake, session);
        signer_add_certificate(handshake->gate->signer, buffer_bytes(&hosts), &encoded);
        TRY(gnutls_pcert_import_x509_raw(&handshake->certificate,
                                         &(gnutls_datum_t){encoded.data, (unsigned)encoded.size},
                                         GNUTLS_X509_FMT_DER, 0));
        handshake->has_certificate = true;
    }
    *chain = &handshake->certificate;
    *chain_length = 1;
    *key = signer_key(handshake->gate->signer);
    return 0;
}

static void challenge(struct request *request, const char *message)
{
    request_refuse(request, MHD_HTTP_UNAUTHORIZED, "%s", message);
    request_add_header(request, MHD_HTTP_HEADER_WWW_AUTHENTICATE, "Bearer realm=\"edgefs\"");
}

static void identify_by_token(const struct porter *porter, struct request *request)
{
    static const char scheme[] = "Bearer ";
    const char *header = request_header(request, MHD_HTTP_HEADER_AUTHORIZATION);
    struct grant *grant = &request->grant;
    struct error error;

    if (!header)
        return;
    if (strncasecmp(header, scheme, strlen(scheme)) != 0) {
        challenge(request, "the header Authorization must be \"Bearer TOKEN\"");
        return;
    }
    int result =
        porter->identify(porter->context, text_trim(bytes_of(header + strlen(scheme))), grant, &error);

    if (result == 0)
        request->caller = (struct caller){grant->role, grant->id, bytes_of(grant->subtree), grant->name};
    else if (result == -EAGAIN)
        request_fail(request, result, "%s", error.text);
    else
        challenge(request, error.text);
}

/* A page on the web can have its own name lead to 127.0.0.1, but cannot go by one of these. */
static bool names_this_machine(const char *host)
{
    char own[HOST_NAME_MAX + 1] = {0};
    struct address address;
    struct error error;

    if (address_parse(host, &address, &error) < 0)
        return false;
    return address_is_local(&address) || address_is_wildcard(&address) ||
           (gethostname(own, HOST_NAME_MAX) == 0 && strcasecmp(address_endpoint(&address).host, own) == 0);
}

static bool is_from_another_site(const struct request *request, const char *host)
{
    const char *origin = request_header(request, "Origin");
    const char *site = request_header(request, "Sec-Fetch-Site");
    const char *destination = request_header(request, "Sec-Fetch-Dest");

    if (origin) {
        const char *after_scheme = strstr(origin, "://");
        return !host || !after_scheme || strcasecmp(after_scheme + strlen("://"), host) != 0;
    }
    /* Images and scripts are fetched with no Origin. A link that the user follows shows its page nothing. */
    return site && strcmp(site, "same-origin") != 0 && strcmp(site, "none") != 0 &&
           !(destination && strcmp(destination, "document") == 0);
}

static void screen_browsers(const struct gate *gate, struct request *request)
{
    const char *host = request_header(request, MHD_HTTP_HEADER_HOST);

    if (host && address_is_local(gate->address) && !request_header(request, NO_BROWSER_HEADER) &&
        !names_this_machine(host))
        request_refuse(
            request, MHD_HTTP_FORBIDDEN,
            "without credentials, this server answers only as localhost or a loopback address, not "
            "to the Host %s",
            SHOWN(bytes_of(host)));
    else if (is_from_another_site(request, host))
        request_refuse(request, MHD_HTTP_FORBIDDEN,
                       "without credentials, this server does not obey a web page of another Origin");
}

void gate_identify(const struct gate *gate, struct request *request, int fd)
{
    if (gate->signer) {
        identify_by_token(&gate->porter, request);
        return;
    }
    request->caller.role = ROLE_TRUSTED;
    if (!address_socket_name(gate->address))
        screen_browsers(gate, request);
    else if (!listener_trusts(fd))
        request_refuse(request, MHD_HTTP_FORBIDDEN, "only root and the user who runs this store may use it");
}

void gate_authorise(struct request *request, const struct route *route)
{
    struct error error;

    if (request->caller.role == ROLE_NONE && !(route && route->access & FOR_STRANGERS)) {
        challenge(request, "this needs a token, in the header \"Authorization: Bearer TOKEN\"");
    } else if (route && !caller_may(&request->caller, route->access)) {
        AUTO_FREE char *deed = text_format("%s %s", route->method, route->path);
        request_fail(request, caller_refuse(&request->caller, route->access, deed, &error), "%s", error.text);
    }
}
