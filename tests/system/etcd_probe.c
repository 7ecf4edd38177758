/*
 * Lets test_etcd.py drive the etcd client. The arguments are URLS [CA [CERT KEY]]. Each line of input is
 * "PATIENCE_MS VERB KEY REVISION VALUE", and gets one line: the errno, then the results or the message.
 * With a patience of 0, there is no deadline and the stop flag is raised after a moment.
 */
#include <inttypes.h>
#include <stdio.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/base/thread.h"
#include "edgefs/net/etcd.h"

static void add_entry(struct buffer *out, const struct etcd_entry *entry)
{
    buffer_printf(out, " %" PRIu64 ":", entry->revision);
    text_add_escaped(out, buffer_bytes(&entry->key), "/");
    buffer_add(out, bytes_of("="));
    text_add_escaped(out, buffer_bytes(&entry->value), "");
}

static int obey(struct etcd *etcd, struct etcd_wait wait, struct bytes verb, const struct etcd_change *change,
                struct buffer *out, struct error *error)
{
    AUTO_ETCD_ENTRY entry = {0};
    AUTO_ETCD_ENTRIES entries = {0};
    uint64_t revision;

    if (bytes_are(verb, "get")) {
        TRY(etcd_get(etcd, wait, change->key, &entry, error));
        add_entry(out, &entry);
    } else if (bytes_are(verb, "list")) {
        TRY(etcd_list(etcd, wait, change->key, &entries, error));
        for (size_t i = 0; i < entries.count; i++)
            add_entry(out, &entries.items[i]);
    } else {
        TRY(etcd_put(etcd, wait, change, &revision, error));
        buffer_printf(out, " %" PRIu64, revision);
    }
    return 0;
}

static void *raise_soon(void *stop)
{
    clock_sleep_ms(100);
    *(atomic_bool *)stop = true;
    return NULL;
}

static int answer(struct etcd *etcd, struct bytes line)
{
    struct bytes words[5];
    AUTO_BUFFER value = {0};
    AUTO_BUFFER out = {0};
    struct error error;
    uint64_t patience_ms;
    atomic_bool stop = false;

    line = text_trim(line);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        bytes_cut(&line, ' ', &words[i]);
    AUTO_FREE char *key = bytes_to_text(words[2]);
    struct etcd_change change = {.key = key};

    TRY(text_to_uint(words[0], &patience_ms));
    TRY(text_to_uint(words[3], &change.expected));
    TRY(text_add_unescaped(&value, words[4]));
    change.value = buffer_bytes(&value);

    struct etcd_wait wait = {patience_ms ? clock_ms() + patience_ms : NO_DEADLINE, &stop};
    pthread_t stopper = patience_ms ? pthread_self() : thread_start("stopper", raise_soon, &stop);
    int result = obey(etcd, wait, words[1], &change, &out, &error);

    if (!patience_ms)
        thread_join(stopper);
    printf("%d %s\n", -result, result < 0 ? error.text : buffer_text(&out));
    return fflush(stdout) == 0 ? 0 : -EIO;
}

int main(int count, char **arguments)
{
    const struct etcd_config config = {arguments[1], count > 2 ? arguments[2] : NULL,
                                       count > 4 ? arguments[3] : NULL, count > 4 ? arguments[4] : NULL};
    struct etcd *etcd = NULL;
    struct error error;
    char line[1024];
    int result = etcd_open(&config, &etcd, &error);

    while (result == 0 && fgets(line, sizeof line, stdin))
        result = answer(etcd, bytes_of(line));
    etcd_close(etcd);
    return result < 0;
}
