/* What fogs hear from each other, and from their edges' heartbeats. */
#include <string.h>

#include "edgefs/fog/edges/bulletin.h"
#include "edgefs/fog/failover/dispatch.h"
#include "edgefs/net/ask.h"
#include "edgefs/net/json.h"
#include "edgefs/net/pulse.h"
#include "fuzz.h"

/* Both go into status, logs and URLs as they are. */
static void check_identity(const char *name, const struct address *address)
{
    struct address again;
    struct error error;

    fuzz_check_printable(bytes_of(name));
    CHECK(name[0] && !strchr(name, '/'));
    CHECK_INT(address_parse(address->text, &again, &error), 0);
    CHECK_TEXT(again.text, address->text);
}

static bool recode_bulletin(struct bytes input, struct buffer *out)
{
    struct bulletin bulletin;

    if (bulletin_get(input, &bulletin) < 0)
        return false;
    bulletin_put(out, &bulletin);
    return true;
}

static bool recode_pulse(struct bytes input, struct buffer *out)
{
    AUTO_BUFFER cards = {0};
    AUTO_BUFFER reports = {0};
    struct pulse pulse;
    struct card card;
    struct report report;

    if (pulse_get(input, &pulse) < 0)
        return false;
    check_identity(pulse.sender.name, &pulse.sender.address);
    for (struct reader in = {pulse.cards}; card_next(&in, &card);) {
        check_identity(card.name, &card.address);
        card_put(&cards, &card);
    }
    for (struct reader in = {pulse.reports}; report_next(&in, &report);)
        report_put(&reports, &report);
    pulse.cards = buffer_bytes(&cards);
    pulse.reports = buffer_bytes(&reports);
    pulse_put(out, &pulse);
    return true;
}

static bool run_pulse(struct bytes input)
{
    bool is_bulletin = fuzz_round_trip(recode_bulletin, input);

    return fuzz_settles(recode_pulse, input) || is_bulletin;
}

static void sow_pulse(struct buffer *seeds)
{
    AUTO_BUFFER seed = {0};
    AUTO_BUFFER cards = {0};
    AUTO_BUFFER reports = {0};
    struct card card = {{1, 2}, .name = "north", .address = {"[::1]:7070"}};
    struct candidate edge = {.reliability = 0.9, .free_bytes = GIB};
    struct bulletin bulletin = bulletin_of(1, &edge, 1);

    bulletin_put(&seed, &bulletin);
    card_put(&cards, &card);
    report_put(&reports, &(struct report){card.id, true, buffer_bytes(&seed)});
    fuzz_sow(seeds, &seed);
    pulse_put(&seed, &(struct pulse){
                         .sender = card, .cards = buffer_bytes(&cards), .reports = buffer_bytes(&reports)});
    fuzz_sow(seeds, &seed);
}

const struct fuzz_target fuzz_pulse = {"pulse", run_pulse, sow_pulse};

static bool recode_dispatch(struct bytes input, struct buffer *out)
{
    struct dispatch dispatch;

    if (dispatch_get(input, &dispatch) < 0)
        return false;
    fuzz_check_printable(bytes_of(dispatch.title.home));
    CHECK(!dispatch.transfer ||
          (dispatch.offset <= dispatch.total && dispatch.data.size <= dispatch.total - dispatch.offset));
    dispatch_put(out, &dispatch);
    return true;
}

static bool recode_holding(struct bytes input, struct buffer *out)
{
    struct holding holding;

    if (holding_get(input, &holding) < 0)
        return false;
    holding_put(out, &holding);
    return true;
}

static bool run_dispatch(struct bytes input)
{
    return fuzz_round_trip(recode_dispatch, input) || fuzz_round_trip(recode_holding, input);
}

static void sow_dispatch(struct buffer *seeds)
{
    const struct title title = {ROOT_REALM, 1, {1, 2}, "north"};
    const struct milestone milestone = {1, {1, 2}, 3, 4};
    AUTO_BUFFER seed = {0};

    dispatch_put(&seed, &(struct dispatch){title, milestone, .transfer = 1, .total = 9, .data = RAW("part")});
    fuzz_sow(seeds, &seed);
    holding_put(&seed, &(struct holding){{5, 6}, title, milestone, .vouched = true});
    fuzz_sow(seeds, &seed);
}

const struct fuzz_target fuzz_dispatch = {"dispatch", run_dispatch, sow_dispatch};

static const struct heartbeat sample_edge = {
    {1, 2}, "pi", "shed", {"host.example:7071"}, .reliability = 0.9, .usage = {GIB, MIB, MIB}};

static void check_edge(const struct heartbeat *edge)
{
    check_identity(edge->name, &edge->address);
    fuzz_check_printable(bytes_of(edge->domain));
    CHECK(edge->reliability >= 0 && edge->reliability < 1 && edge->usage.free_bytes <= USAGE_MAX_BYTES);
}

static bool recode_roll(struct bytes input, struct buffer *out)
{
    struct reader in = {input};
    struct heartbeat edge;
    struct id fog;
    uint64_t edition;
    struct roll_mark mark;

    if (roll_get_head(&in, &fog, &edition) < 0)
        return false;
    roll_put_head(out, fog, edition);
    while (roll_next(&in, &edge, &mark)) {
        check_edge(&edge);
        roll_put(out, &edge, &edge.usage, mark);
    }
    return reader_finish(&in) == 0;
}

static bool run_roll(struct bytes input)
{
    return fuzz_settles(recode_roll, input);
}

static void sow_roll(struct buffer *seeds)
{
    AUTO_BUFFER seed = {0};

    roll_put_head(&seed, (struct id){3, 4}, 5);
    roll_put(&seed, &sample_edge, &sample_edge.usage, (struct roll_mark){LISTED_UP, 1});
    fuzz_sow(seeds, &seed);
}

const struct fuzz_target fuzz_roll = {"roll", run_roll, sow_roll};

static void add_heartbeat(struct buffer *out, const struct heartbeat *beat)
{
    AUTO_JSON *json = heartbeat_to_json(beat);
    AUTO_FREE char *text = json_dumps(json, JSON_COMPACT);

    CHECK(text != NULL);
    buffer_add(out, bytes_of(text));
}

static bool recode_heartbeat(struct bytes input, struct buffer *out)
{
    AUTO_JSON *json = json_loadb((const char *)input.data, input.size, 0, NULL);
    struct heartbeat beat;
    struct error error;

    if (heartbeat_from_json(json, &beat, &error) < 0)
        return false;
    check_edge(&beat);
    add_heartbeat(out, &beat);
    return true;
}

static bool run_heartbeat(struct bytes input)
{
    return fuzz_settles(recode_heartbeat, input);
}

static void sow_heartbeat(struct buffer *seeds)
{
    AUTO_BUFFER seed = {0};

    add_heartbeat(&seed, &sample_edge);
    fuzz_sow(seeds, &seed);
}

const struct fuzz_target fuzz_heartbeat = {"heartbeat", run_heartbeat, sow_heartbeat};
