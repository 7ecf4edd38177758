#include "edgefs/net/resolver.h"

#include <errno.h>
#include <netdb.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/base/thread.h"

#define NAMES_MAX 256 /* and so the most threads */
#define ADDRESSES_MAX 8
#define ANSWER_LIFE_MS 30000
#define FAILURE_LIFE_MS 1000

struct name {
    struct resolver *resolver;
    char *host;   /* fixed while `looking` */
    bool looking; /* a thread is at work on it */
    uint64_t expires_ms;
    struct buffer addresses;
    int failure; /* getaddrinfo()'s last word */
};

struct resolver {
    pthread_mutex_t lock; /* guards all else, and the names */
    uint32_t users;       /* the owner, and each thread */
    struct name names[NAMES_MAX];
};

struct resolver *resolver_open(void)
{
    struct resolver *resolver = NEW(struct resolver);

    mutex_init(&resolver->lock);
    resolver->users = 1;
    return resolver;
}

void resolver_close(struct resolver *resolver)
{
    mutex_lock(&resolver->lock);
    bool last = --resolver->users == 0;
    mutex_unlock(&resolver->lock);

    if (!last)
        return;
    for (size_t i = 0; i < NAMES_MAX && resolver->names[i].host; i++) {
        free(resolver->names[i].host);
        buffer_free(&resolver->names[i].addresses);
    }
    pthread_mutex_destroy(&resolver->lock);
    free(resolver);
}

static void record(struct name *name, int failure, const struct addrinfo *found)
{
    WITH_LOCK(&name->resolver->lock);
    char host[NI_MAXHOST];

    name->looking = false;
    name->failure = failure;
    name->expires_ms = clock_ms() + (failure ? FAILURE_LIFE_MS : ANSWER_LIFE_MS);
    if (found)
        name->addresses.size = 0;
    for (size_t i = 0; found && i < ADDRESSES_MAX; i++, found = found->ai_next) {
        bool six = found->ai_family == AF_INET6;
        name->failure =
            getnameinfo(found->ai_addr, found->ai_addrlen, host, sizeof(host), NULL, 0, NI_NUMERICHOST);
        if (name->failure == 0 && !strchr(host, '%')) /* libcurl takes no scope here */
            buffer_printf(&name->addresses, "%s%s%s%s", name->addresses.size ? "," : "", six ? "[" : "", host,
                          six ? "]" : "");
    }
    if (!name->failure && name->addresses.size == 0)
        name->failure = EAI_NODATA;
}

static void *look_up(void *argument)
{
    struct name *name = argument;
    struct resolver *resolver = name->resolver;
    struct addrinfo *found = NULL;
    int failure = getaddrinfo(name->host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);

    record(name, failure, failure ? NULL : found);
    if (!failure)
        freeaddrinfo(found);
    resolver_close(resolver);
    return NULL;
}

/* The host's entry, in the place of the stalest if it has none. NULL if all are being looked up. */
static struct name *entry_for(struct resolver *resolver, const char *host)
{
    struct name *stalest = NULL;

    for (struct name *name = resolver->names; name < resolver->names + NAMES_MAX; name++) {
        if (name->host && strcmp(name->host, host) == 0)
            return name;
        if (!name->looking && (!stalest || name->expires_ms < stalest->expires_ms))
            stalest = name;
    }
    if (stalest) {
        free(stalest->host);
        buffer_free(&stalest->addresses);
        *stalest = (struct name){.resolver = resolver, .host = text_copy(host)};
    }
    return stalest;
}

int resolver_find(struct resolver *resolver, const char *host, struct buffer *out, struct error *error)
{
    WITH_LOCK(&resolver->lock);
    struct name *name = entry_for(resolver, host);

    if (!name)
        return -EINPROGRESS;
    if (!name->looking && clock_ms() >= name->expires_ms) {
        name->looking = true;
        resolver->users++;
        pthread_detach(thread_start("lookup", look_up, name));
    }
    if (name->addresses.size) {
        buffer_add(out, buffer_bytes(&name->addresses));
        return 0;
    }
    if (name->looking)
        return -EINPROGRESS;
    return error_set(error, -EHOSTUNREACH, "cannot look up %s: %s", host, gai_strerror(name->failure));
}
