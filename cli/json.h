/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes all of the command's JSON, as one object on each line.
 *
 *     json_open(text, NULL, '{');
 *     json_string(text, "service", "192.0.2.1:80");
 *     json_count(text, "attempts", 12);
 *     json_end_line(text);
 *
 * Each function appends to `text`, after a comma if one is due. `key` is NULL for a value that has
 * none, or that follows json_key(). Keys are not escaped. */
#pragma once

#include "base/text.h"

#include <glib.h>

/* `bracket` is '{' or '[', and then '}' or ']'. */
void json_open(GString *text, const char *key, char bracket);
void json_close(GString *text, char bracket);

/* Closes the outermost object. */
void json_end_line(GString *text);

/* Likewise, and then writes the line to standard output and empties `text`. */
void json_print_line(GString *text);

void json_key(GString *text, const char *key);

/* For a key that the caller appends in between. */
void json_begin_key(GString *text);
void json_end_key(GString *text);

void json_null(GString *text, const char *key);
void json_bool(GString *text, const char *key, bool value);
void json_count(GString *text, const char *key, uint64_t value);
void json_count_or_null(GString *text, const char *key, uint64_t value, bool known);
void json_signed(GString *text, const char *key, int64_t value);

/* `format` is printf's, such as "%.3f". JSON has no NaN or infinity, so those become null. */
void json_real(GString *text, const char *key, const char *format, double value);

/* Invalid UTF-8 becomes U+FFFD, and what is not printable is escaped. */
void json_string(GString *text, const char *key, const char *value);
void json_string_of(GString *text, const char *key, const char *bytes, size_t length);

/* A string of hex digits, with `separator` between the octets. */
void json_hex(GString *text, const char *key, const uint8_t *bytes, size_t length,
              const char *separator);

/* The same output, faster, for many lines with the same keys. Each key is prepared once with its
 * punctuation, and copied as a block of constant size. The json_put functions write to `at`, which
 * needs room for JSON_MEMBER_SIZE characters, and return the end of what they wrote. */

enum {
    JSON_KEY_SIZE = 48,
    JSON_MEMBER_SIZE = JSON_KEY_SIZE + TB_ADDRESS_SIZE + 2
};

struct json_prepared_key {
    char text[JSON_KEY_SIZE];
    size_t length;
};

/* The `first` key of a line also opens its object. */
struct json_prepared_key json_prepare_key(const char *key, bool first);

static inline char *json_put_key(char *at, const struct json_prepared_key *key)
{
    memcpy(at, key->text, JSON_KEY_SIZE);
    return at + key->length;
}

static inline char *json_put_count(char *at, const struct json_prepared_key *key, uint64_t value)
{
    return tb_put_decimal(json_put_key(at, key), value);
}

static inline char *json_put_address(char *at, const struct json_prepared_key *key,
                                     const uint8_t *address, bool ipv6)
{
    at = json_put_key(at, key);
    *at++ = '"';
    at = tb_put_address(at, address, ipv6);
    *at++ = '"';
    return at;
}

static inline char *json_put_end_line(char *at)
{
    *at++ = '}';
    *at++ = '\n';
    return at;
}
