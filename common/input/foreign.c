/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "input/foreign.h"

#include "reader/samples/sflow.h"

#include <string.h>

#define REPLAY                                                                                     \
    "run 'tcpdump -i lo -w flows.pcap udp port 9995', send it the records with "                   \
    "'nfreplay -v 9 -r FILE', and read flows.pcap with 'tcpbits report'"
#define CAPTURE_THE_EXPORT                                                                         \
    "read a capture of the export that the collector gets, as from "                               \
    "'tcpdump -w flows.pcap udp port 2055'"
#define FROM_PMACCT                                                                                \
    CAPTURE_THE_EXPORT ", or have 'tcpbits pmacctd --export file:flows.ipfix' keep the records"
#define FROM_TCPBITS                                                                               \
    "name the file that it was made from; 'tcpbits meter --export file:flows.ipfix' keeps "        \
    "records that can be read again"

#define SEPARATORS ",;|\t"

enum shape {
    ANY,
    JSON,
    CSV
};

/* The first row whose mark is in the text decides. In marks, a comma stands for any separator. */
static const struct {
    enum shape shape;
    const char *mark;
    struct tb_foreign_format format;
} texts[] = {
    {JSON, "\"event_type\"", {"pmacct's JSON", FROM_PMACCT}},
    {JSON, "\"export_sysid\"", {"nfdump's JSON", "take its nfcapd file, " REPLAY}},
    {JSON, "{\"sourceIPv", {"tcpbits' own JSON", FROM_TCPBITS}},
    {JSON, "\"service\":", {"tcpbits' own JSON", FROM_TCPBITS}},
    {JSON, "\"outcomes\":", {"tcpbits' own JSON", FROM_TCPBITS}},
    {JSON, "\"scope\":", {"tcpbits' own JSON", FROM_TCPBITS}},
    {JSON, "", {"JSON", CAPTURE_THE_EXPORT ", or the file that it was made from"}},
    {ANY, "START (UTC)  ", {"tcpbits' own table", FROM_TCPBITS}},
    {ANY, "PACKETS               ", {"pmacct's table", FROM_PMACCT}},
    {ANY, "PACKETS,", {"pmacct's CSV", FROM_PMACCT}},
    {ANY, "ts,te,td,", {"nfdump's CSV", "take its nfcapd file, " REPLAY}},
    {CSV, "firstSeen,", {"nfdump's CSV", "take its nfcapd file, " REPLAY}}, /* from 1.7.5 */
    {CSV, ",outcome", {"tcpbits' own CSV", FROM_TCPBITS}},
    {ANY, "kind,scope,", {"tcpbits' own CSV", FROM_TCPBITS}},
    {CSV, "", {"CSV", CAPTURE_THE_EXPORT ", or the file that it was made from"}},
};

static enum shape shape_of(const char *text)
{
    static const char in_fields[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
                                    "0123456789_-+.:/\"";
    const char *first = text + strspn(text, "[ \t\r\n");
    if (first[0] == '{' && first[1 + strspn(first + 1, " \t\r\n")] == '"')
        return JSON;
    size_t field = strspn(text, in_fields);
    bool two_fields = field > 0 && strspn(text + field, SEPARATORS) == 1 &&
                      strspn(text + field + 1, in_fields) > 0;
    return two_fields ? CSV : ANY;
}

const struct tb_foreign_format *tb_foreign_format(struct tb_input *input)
{
    enum {
        LOOKAHEAD = 4096
    };
    static const struct tb_foreign_format nfcapd = {"an nfcapd file", REPLAY};
    static const struct tb_foreign_format sflow = {
        "sFlow without the times of a capture",
        "capture it with 'tcpdump -w flows.pcap udp port 6343'"};
    g_autoptr(GError) ignored = NULL;
    tb_input_peek(input, LOOKAHEAD, &ignored);
    size_t length = MIN(input->available, LOOKAHEAD);
    if (length < 4)
        return NULL;
    /* The magic number is in the byte order of the writer. */
    if (memcmp(input->at, "\x0c\xa5", 2) == 0 || memcmp(input->at, "\xa5\x0c\x00", 3) == 0)
        return &nfcapd;
    if (tb_looks_like_sflow(input->at, length, UINT16_MAX))
        return &sflow;

    g_autofree char *start = g_strndup((const char *)input->at, length);
    char *text = g_str_has_prefix(start, "\xef\xbb\xbf") ? start + 3 : start;
    enum shape shape = shape_of(text);
    g_strdelimit(text, SEPARATORS, ',');
    for (size_t i = 0; i < G_N_ELEMENTS(texts); i++)
        if ((texts[i].shape == ANY || texts[i].shape == shape) && strstr(text, texts[i].mark))
            return &texts[i].format;
    return NULL;
}
