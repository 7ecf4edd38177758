/*
 * The parity rows are a Cauchy matrix, with each column scaled so that the first row is all ones. Scaling
 * keeps every square part of it invertible, which is why any K shards will do.
 */
#include "edgefs/fog/coding/erasure.h"

#include <assert.h>
#include <string.h>

#ifdef EDGEFS_HAS_ISAL
#include <isa-l/erasure_code.h>
#endif

/* x^8 + x^4 + x^3 + x^2 + 1, which is the field that ISA-L works in. */
#define FIELD_POLYNOMIAL 0x11dU
#define FIELD_SIZE 256

/* What ISA-L expands each factor to. */
#define TABLE_BYTES 32

/* Each output is the sum of the inputs, each times its factor. */
struct recipe {
    uint32_t input_count, output_count;
    uint8_t *inputs[ERASURE_MAX_SHARDS], *outputs[ERASURE_MAX_SHARDS];
    uint8_t factors[ERASURE_MAX_SHARDS * ERASURE_MAX_SHARDS]; /* a row of `input_count` for each output */
};

static uint8_t multiply(uint32_t a, uint32_t b)
{
    uint32_t product = 0;

    for (; b; b >>= 1) {
        product ^= b & 1 ? a : 0;
        a = a & FIELD_SIZE / 2 ? a << 1 ^ FIELD_POLYNOMIAL : a << 1;
    }
    return (uint8_t)product;
}

/* b^255 is 1, so this multiplies by b^254 = b^2 b^4 ... b^128. */
static uint8_t divide(uint32_t a, uint32_t b)
{
    for (uint32_t power = 2; power < FIELD_SIZE; power *= 2) {
        b = multiply(b, b);
        a = multiply(a, b);
    }
    return (uint8_t)a;
}

/* How much of a data shard goes into a shard. */
static uint8_t share_of(uint32_t data_shards, uint32_t shard, uint32_t data)
{
    return shard < data_shards ? shard == data : divide(data_shards ^ data, shard ^ data);
}

/* Row by row: what an input is made of, and to the right of that, what it is in terms of the inputs. */
struct system {
    uint32_t count;
    uint8_t rows[ERASURE_MAX_SHARDS][2 * ERASURE_MAX_SHARDS];
};

static void add_row(struct system *system, uint32_t to, uint32_t from, uint8_t factor)
{
    for (uint32_t i = 0; i < 2 * system->count; i++)
        system->rows[to][i] ^= multiply(system->rows[from][i], factor);
}

/* Gauss and Jordan. Afterwards the right of row i is data shard i in terms of the inputs. */
static void eliminate(struct system *system)
{
    for (uint32_t at = 0; at < system->count; at++) {
        for (uint32_t below = at + 1; system->rows[at][at] == 0 && below < system->count; below++)
            add_row(system, at, below, 1);
        assert(system->rows[at][at] != 0);
        uint8_t scale = divide(1, system->rows[at][at]);

        for (uint32_t i = 0; i < 2 * system->count; i++)
            system->rows[at][i] = multiply(system->rows[at][i], scale);
        for (uint32_t other = 0; other < system->count; other++)
            if (other != at)
                add_row(system, other, at, system->rows[other][at]);
    }
}

static struct recipe make_recipe(const struct erasure *code, uint32_t known, uint32_t wanted)
{
    uint32_t width = code->data_shards;
    struct system system = {width};
    struct recipe recipe = {0};

    for (uint32_t shard = 0; shard < code->count && recipe.input_count < width; shard++) {
        if (!(known >> shard & 1))
            continue;
        for (uint32_t data = 0; data < width; data++)
            system.rows[recipe.input_count][data] = share_of(width, shard, data);
        system.rows[recipe.input_count][width + recipe.input_count] = 1;
        recipe.inputs[recipe.input_count++] = code->shards[shard];
    }
    assert(recipe.input_count == width);
    eliminate(&system);
    for (uint32_t shard = 0; shard < code->count; shard++) {
        if (!(wanted >> shard & 1))
            continue;
        for (uint32_t data = 0; data < width; data++)
            for (uint32_t input = 0; input < width; input++)
                recipe.factors[recipe.output_count * width + input] ^=
                    multiply(share_of(width, shard, data), system.rows[data][width + input]);
        recipe.outputs[recipe.output_count++] = code->shards[shard];
    }
    return recipe;
}

static void add_multiple(uint8_t *restrict to, const uint8_t *restrict from, uint8_t factor, size_t size)
{
    uint8_t products[FIELD_SIZE];

    for (uint32_t i = 0; i < FIELD_SIZE; i++)
        products[i] = multiply(i, factor);
    for (size_t i = 0; i < size; i++)
        to[i] ^= products[from[i]];
}

void erasure_solve_portably(const struct erasure *code, uint32_t known, uint32_t wanted)
{
    struct recipe recipe = make_recipe(code, known, wanted);
    const uint8_t *factor = recipe.factors;

    for (uint32_t output = 0; output < recipe.output_count; output++) {
        memset(recipe.outputs[output], 0, code->size);
        for (uint32_t input = 0; input < recipe.input_count; input++)
            add_multiple(recipe.outputs[output], recipe.inputs[input], *factor++, code->size);
    }
}

void erasure_solve(const struct erasure *code, uint32_t known, uint32_t wanted)
{
    if (wanted == 0)
        return;
#ifdef EDGEFS_HAS_ISAL
    struct recipe recipe = make_recipe(code, known, wanted);
    uint8_t tables[sizeof(recipe.factors) * TABLE_BYTES];

    ec_init_tables((int)recipe.input_count, (int)recipe.output_count, recipe.factors, tables);
    ec_encode_data((int)code->size, (int)recipe.input_count, (int)recipe.output_count, tables, recipe.inputs,
                   recipe.outputs);
#else
    erasure_solve_portably(code, known, wanted);
#endif
}
