/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "select/prefix.h"

#include <arpa/inet.h>
#include <stdio.h>

struct tb_prefix tb_prefix_of(const struct tb_endpoint *host, unsigned length)
{
    length = MIN(length, host->version == 6 ? 128u : 32u);
    struct tb_prefix prefix = {.version = host->version, .length = (uint8_t)length};
    memcpy(prefix.address, host->address, length / 8);
    if (length % 8)
        prefix.address[length / 8] = host->address[length / 8] & (uint8_t)(0xff00 >> length % 8);
    return prefix;
}

bool tb_prefix_holds(const struct tb_prefix *prefix, const struct tb_endpoint *host)
{
    struct tb_prefix of_host = tb_prefix_of(host, prefix->length);
    return memcmp(&of_host, prefix, sizeof of_host) == 0;
}

struct tb_endpoint tb_prefix_start(const struct tb_prefix *prefix)
{
    struct tb_endpoint start = {.version = prefix->version};
    memcpy(start.address, prefix->address, sizeof start.address);
    return start;
}

const char *tb_prefix_text(const struct tb_prefix *prefix, char text[TB_ENDPOINT_TEXT])
{
    struct tb_endpoint start = tb_prefix_start(prefix);
    size_t length = strlen(tb_endpoint_text(&start, text));
    snprintf(text + length, TB_ENDPOINT_TEXT - length, "/%u", prefix->length);
    return text;
}

/* Ends the address in `*text`, and returns its port or NULL. */
static char *cut_port(char **text)
{
    char *colon = strchr(*text, ':'), *bracket = strchr(*text, ']');
    if (**text == '[' && bracket && (!bracket[1] || bracket[1] == ':')) {
        (*text)++;
        *bracket = '\0';
        return bracket[1] ? bracket + 2 : NULL;
    }
    if (!colon || strchr(colon + 1, ':'))
        return NULL;
    *colon = '\0';
    return colon + 1;
}

bool tb_net_place_parse(const char *text, struct tb_net_place *place, GError **error)
{
    g_autofree char *copy = g_strdup(text);
    char *address = copy, *slash = strchr(copy, '/');
    if (slash)
        *slash = '\0';
    const char *port_text = slash ? NULL : cut_port(&address);
    struct tb_endpoint host = {.version = strchr(address, ':') ? 6 : 4};
    if (inet_pton(host.version == 6 ? AF_INET6 : AF_INET, address, host.address) != 1)
        return tb_fail(error,
                       "\"%s\" is not an address, a prefix such as 10.7.0.0/22, or a service such "
                       "as 192.0.2.1:443",
                       text);
    unsigned bits = host.version == 6 ? 128 : 32;
    guint64 length = bits, port = 0;
    if (slash && !g_ascii_string_to_unsigned(slash + 1, 10, 0, bits, &length, NULL))
        return tb_fail(error, "the length of the prefix \"%s\" is not from 0 to %u", text, bits);
    if (port_text && !g_ascii_string_to_unsigned(port_text, 10, 1, UINT16_MAX, &port, NULL))
        return tb_fail(error, "the port of \"%s\" is not from 1 to 65535", text);
    *place = (struct tb_net_place){tb_prefix_of(&host, (unsigned)length), (uint16_t)port};
    return true;
}

bool tb_resembles_place(const char *text)
{
    return g_regex_match_simple("\\d\\.\\w*\\.\\w*\\.|\\d\\.\\d+/|::|(:[[:xdigit:]]+){3}", text,
                                G_REGEX_RAW, 0);
}
