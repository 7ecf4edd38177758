/*
 * Ids of nodes, pieces, edges and catalogs. A process draws a random run when it starts and counts from
 * there, so ids are made without asking anybody, and neither a power cut nor a cloned disk repeats one.
 */
#pragma once

#include "edgefs/base/bytes.h"

struct id {
    uint64_t run, serial;
};

#define ID_BYTES 16
#define NO_ID ((struct id){0, 0})
#define ROOT_ID ((struct id){0, 1})

struct id_text {
    char text[2 * ID_BYTES + 1];
};

/* 32 hex digits, valid until the end of the full expression. */
#define ID_TEXT(id) (id_format(id).text)

/* 63 random bits from the system, never zero. */
uint64_t id_draw(void);

bool id_equal(struct id a, struct id b);
bool id_is_set(struct id id);
struct id_text id_format(struct id id);
bool id_parse(struct bytes text, struct id *id);

/* Big-endian, so that the ids of one run sort in the order that they were made. */
void id_pack(struct id id, uint8_t packed[ID_BYTES]);
struct id id_unpack(const uint8_t packed[ID_BYTES]);
