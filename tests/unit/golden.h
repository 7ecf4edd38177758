/* For tests that pin formats. */
#pragma once

#include "edgefs/base/bytes.h"

/* The bytes of a string literal, NULs included. */
#define RAW(literal) ((struct bytes){(const uint8_t *)("" literal), sizeof(literal) - 1})
