#include "edgefs/edge/edge.h"

#include <errno.h>
#include <link.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/edge/scrub.h"
#include "edgefs/edge/service.h"

/* Below this, the store's own files would take most of it. */
#define CAPACITY_MIN_BYTES MIB

#define DAY_MS UINT64_C(86400000)

struct edge {
    struct server *server;
    struct home home;
    struct service service;
    struct scrub *scrub;
    struct seal pass;
};

static int check_config(const struct edge_config *config, struct heartbeat *self, struct error *error)
{
    const struct token *token = config->fogs.token;
    const char *name = token ? token->grant.name : config->name;

    if (token && config->name && strcmp(config->name, name) != 0)
        return error_set(error, -EINVAL, "the token is for the edge %s, not %s", name, config->name);
    if (name)
        TRY(heartbeat_set_name(self->name, bytes_of(name), "name", error));
    if (config->domain)
        TRY(heartbeat_set_name(self->domain, bytes_of(config->domain), "domain", error));
    if (!(config->reliability > 0 && config->reliability < 1))
        return error_set(error, -EINVAL, "an edge's reliability must be above 0 and below 1");
    if (config->capacity_bytes > 0 && config->capacity_bytes < CAPACITY_MIN_BYTES)
        return error_set(error, -EINVAL, "an edge's capacity must be at least %s",
                         SIZE_TEXT(CAPACITY_MIN_BYTES));
    if (config->fogs.count == 0)
        return error_set(error, -EINVAL, "an edge needs the address of a fog");
    self->reliability = config->reliability;
    return 0;
}

static int identify(void *context, struct bytes bearer, struct grant *grant, struct error *error)
{
    const struct edge *edge = context;
    struct seal shown = {0};
    struct id digits;

    if (id_parse(bearer, &digits))
        id_pack(digits, shown.bytes);
    if (!seal_equal(&shown, &edge->pass))
        return error_set(error, -EKEYREJECTED, "an edge obeys only its fog");
    *grant = (struct grant){.role = ROLE_FOG, .name = "fog"};
    return 0;
}

/* Heartbeats take the lock to the fog, and go only to a server that has the cluster's key. */
static void secure(struct edge *edge, struct address *own)
{
    const struct key_pair keys = keys_make();

    edge->pass = seal_draw();
    own->is_locked = true;
    own->lock = (struct edge_lock){keys_pin(&keys), edge->pass};
    server_secure(edge->server, &keys, &(struct porter){.identify = identify, .context = edge});
}

/*
 * The loader has read the symbol tables of some thirty libraries, which are a quarter of an idle edge's
 * memory and are not needed again. Constants share those segments; any that is needed comes back from its
 * file.
 */
static int unmap_tables(struct dl_phdr_info *library, size_t size, void *context)
{
    uintptr_t page_bytes = (uintptr_t)getpagesize();

    (void)size, (void)context;
    for (size_t i = 0; i < library->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &library->dlpi_phdr[i];
        uintptr_t start = library->dlpi_addr + segment->p_vaddr;
        uintptr_t end = (start + segment->p_filesz) / page_bytes * page_bytes;

        start += -start % page_bytes;
        if (segment->p_type == PT_LOAD && segment->p_flags == PF_R && start < end)
            /* NOLINTNEXTLINE(performance-no-int-to-ptr): ELF has addresses as numbers */
            (void)madvise((void *)start, end - start, MADV_DONTNEED); /* only a hint */
    }
    return 0;
}

static int start(struct edge *edge, const struct edge_config *config, struct error *error)
{
    struct service *service = &edge->service;
    struct heartbeat self = {0};

    TRY(check_config(config, &self, error));
    TRY(server_bind(&config->listen, &edge->server, error));
    TRY(home_open(&edge->home, config->data, "edge", STORE_FORMAT, error));
    TRY(store_open(&edge->home, config->capacity_bytes, &service->store, error));
    TRY(heartbeat_keep_name(&edge->home, "edge", self.name, error));
    self.id = service->edge = edge->home.id;
    self.address = *server_address(edge->server);
    if (config->fogs.token)
        secure(edge, &self.address);
    service->run = id_draw();
    service->agent = agent_open(&self, service->run, &config->fogs, service->store);
    service_serve(service, edge->server);
    TRY(server_start(edge->server, error));
    if (!address_socket_name(&self.address))
        log_info("edge %s serves %s on %s", self.name, edge->home.path, self.address.text);
    dl_iterate_phdr(unmap_tables, NULL);
    agent_start(service->agent);
    edge->scrub = scrub_start(service->store, service->agent,
                              config->scrub_ms ? config->scrub_ms : EDGE_SCRUB_DAYS * DAY_MS);
    return 0;
}

int edge_start(const struct edge_config *config, struct edge **started, struct error *error)
{
    struct edge *edge = NEW(struct edge);
    int result = start(edge, config, error);

    if (result < 0) {
        edge_stop(edge);
        return result;
    }
    *started = edge;
    return 0;
}

const struct address *edge_address(const struct edge *edge)
{
    return server_address(edge->server);
}

struct id edge_id(const struct edge *edge)
{
    return edge->home.id;
}

bool edge_await_fog(struct edge *edge, uint64_t patience_ms)
{
    return agent_await_fog(edge->service.agent, patience_ms);
}

void edge_stop(struct edge *edge)
{
    if (!edge)
        return;
    scrub_stop(edge->scrub);
    agent_stop(edge->service.agent);
    server_close(edge->server);
    agent_close(edge->service.agent);
    store_close(edge->service.store);
    home_close(&edge->home);
    free(edge);
}
