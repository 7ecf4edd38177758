#include "edgefs/net/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "edgefs/base/checksum.h"
#include "edgefs/base/id.h"
#include "edgefs/base/text.h"

#define DEFAULT_PORT 7070
#define HOST_MAX_BYTES 253
#define SOCKET_NAME_MAX_BYTES 100

static bool is_name(struct bytes text, size_t most_bytes)
{
    for (size_t i = 0; i < text.size; i++)
        if (!isalnum(text.data[i]) && text.data[i] != '-' && text.data[i] != '.' && text.data[i] != '_')
            return false;
    return text.size > 0 && text.size <= most_bytes;
}

/* Returns what is wrong with the host, or NULL. */
static const char *take_host(struct bytes host, bool bracketed, struct endpoint *endpoint)
{
    struct in6_addr binary;

    if (host.size == 0)
        return "the host is missing";
    if (host.size > HOST_MAX_BYTES)
        return "the host is too long";
    memcpy(endpoint->host, host.data, host.size);
    endpoint->numeric = inet_pton(bracketed ? AF_INET6 : AF_INET, endpoint->host, &binary) == 1;
    if (endpoint->numeric)
        return NULL;
    if (bracketed)
        return "what is in the brackets is not an IPv6 address";
    if (strspn(endpoint->host, "0123456789.") == host.size)
        return "the host is not an IPv4 address";
    return is_name(host, HOST_MAX_BYTES) ? NULL : "a host name has only letters, digits and \"-._\"";
}

/* Returns what is wrong with the text, or NULL. */
static const char *split(struct bytes text, struct endpoint *endpoint)
{
    bool bracketed = bytes_skip(&text, "[");
    struct bytes host;
    bool has_port = bytes_cut(&text, bracketed ? ']' : ':', &host);
    uint64_t port = DEFAULT_PORT;

    if (bracketed) {
        if (!has_port)
            return "the \"]\" is missing";
        has_port = bytes_skip(&text, ":");
        if (!has_port && text.size)
            return "only \":PORT\" may follow the \"]\"";
    } else if (bytes_skip(&text, "//")) {
        return "it must be HOST:PORT, not a URL";
    } else if (text.size && memchr(text.data, ':', text.size)) {
        return "an IPv6 address needs brackets, as in [::1]:7070";
    }
    if (has_port && (text_to_uint(text, &port) < 0 || port > UINT16_MAX))
        return "the port must be a number up to 65535";
    endpoint->port = (uint16_t)port;
    return take_host(host, bracketed, endpoint);
}

int address_parse(const char *text, struct address *address, struct error *error)
{
    struct endpoint endpoint = {0};
    const char *fault = NULL;

    if (text[0] != '@')
        fault = split(bytes_of(text), &endpoint);
    else if (!is_name(bytes_of(text + 1), SOCKET_NAME_MAX_BYTES))
        fault = "a socket's name has 1 to 100 letters, digits and \"-._\"";
    if (fault)
        return error_set(error, -EINVAL, "bad address \"%s\": %s", SHOWN(bytes_of(text)), fault);

    struct address parsed = {0};
    if (text[0] == '@')
        (void)snprintf(parsed.text, sizeof(parsed.text), "%s", text);
    else
        parsed = address_of_endpoint(endpoint.host, endpoint.port);
    *address = parsed;
    return 0;
}

static int parse_store(const char *path, struct address_list *list, struct error *error)
{
    AUTO_FREE char *canonical = realpath(path, NULL);

    if (!canonical)
        return error_system(error, -errno, "cannot find the store %s", SHOWN(bytes_of(path)));
    *list = (struct address_list){.count = 1, .items = {address_of_store(canonical, "fog")}};
    return 0;
}

int address_parse_list(const char *text, struct address_list *list, struct error *error)
{
    struct address_list parsed = {0};
    struct bytes rest = bytes_of(text);

    if (text[0] == '/')
        return parse_store(text, list, error);
    for (bool more = true; more; parsed.count++) {
        struct bytes item;
        more = bytes_cut(&rest, ',', &item);
        if (parsed.count == ADDRESS_LIST_MAX)
            return error_set(error, -EINVAL, "too many addresses: the most is %d", ADDRESS_LIST_MAX);
        AUTO_FREE char *one = bytes_to_text(text_trim(item));
        TRY(address_parse(one, &parsed.items[parsed.count], error));
    }
    *list = parsed;
    return 0;
}

struct address address_of_store(const char *path, const char *role)
{
    struct checksum digest = checksum_of(bytes_of(path));
    struct address address = {0};

    (void)snprintf(address.text, sizeof(address.text), "@edgefs-%s-%s", role,
                   ID_TEXT(id_unpack(digest.bytes)));
    return address;
}

bool address_is_local(const struct address *address)
{
    struct endpoint endpoint = address_endpoint(address);
    struct in6_addr six;

    if (address_socket_name(address) || strcasecmp(endpoint.host, "localhost") == 0)
        return true;
    if (inet_pton(AF_INET6, endpoint.host, &six) == 1)
        return IN6_IS_ADDR_LOOPBACK(&six) || (IN6_IS_ADDR_V4MAPPED(&six) && six.s6_addr[12] == 127);
    return endpoint.numeric && strncmp(endpoint.host, "127.", 4) == 0;
}

const char *address_socket_name(const struct address *address)
{
    return address->text[0] == '@' ? address->text + 1 : NULL;
}

struct endpoint address_endpoint(const struct address *address)
{
    struct endpoint endpoint = {0};

    return split(bytes_of(address->text), &endpoint) ? (struct endpoint){0} : endpoint;
}

struct address address_of_endpoint(const char *host, uint16_t port)
{
    struct address address = {0};
    bool six = strchr(host, ':') != NULL;

    (void)snprintf(address.text, sizeof(address.text), "%s%s%s:%u", six ? "[" : "", host, six ? "]" : "",
                   port);
    return address;
}

bool address_is_wildcard(const struct address *address)
{
    struct bytes text = bytes_of(address->text);

    return bytes_skip(&text, "0.0.0.0:") || bytes_skip(&text, "[::]:");
}
