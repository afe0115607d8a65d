/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "capture/filter.h"

#include <pcap/pcap.h>
#include <stdio.h>

struct tb_packet_filter {
    char *expression;
    GHashTable *programs; /* by link type */
};

static void free_program(void *program)
{
    pcap_freecode(program);
    g_free(program);
}

struct tb_packet_filter *tb_filter_new(const char *expression)
{
    struct tb_packet_filter *filter = g_new(struct tb_packet_filter, 1);
    filter->expression = g_strdup(expression);
    filter->programs = g_hash_table_new_full(NULL, NULL, NULL, free_program);
    return filter;
}

void tb_filter_free(struct tb_packet_filter *filter)
{
    g_hash_table_unref(filter->programs);
    g_free(filter->expression);
    g_free(filter);
}

/* The handle is an empty savefile rather than a dead one: only then does libpcap translate the
 * link type, and accept every BSD's number for IPv6 in a loopback header. */
static struct bpf_program *compile(const char *expression, int link_type, GError **error)
{
    struct pcap_file_header header = {.magic = 0xa1b2c3d4,
                                      .version_major = PCAP_VERSION_MAJOR,
                                      .version_minor = PCAP_VERSION_MINOR,
                                      .snaplen = 262144,
                                      .linktype = (bpf_u_int32)link_type};
    char cause[PCAP_ERRBUF_SIZE] = "out of memory";
    FILE *file = fmemopen(&header, sizeof header, "r");
    pcap_t *handle = file ? pcap_fopen_offline(file, cause) : NULL;
    struct bpf_program program;
    bool compiled =
        handle && pcap_compile(handle, &program, expression, 1, PCAP_NETMASK_UNKNOWN) == 0;
    if (!compiled)
        tb_fail(error, "filter \"%s\" on link type %d: %s", expression, link_type,
                handle ? pcap_geterr(handle) : cause);
    if (handle)
        pcap_close(handle);
    else if (file)
        fclose(file);
    return compiled ? g_memdup2(&program, sizeof program) : NULL;
}

bool tb_filter_is_valid(const char *expression)
{
    struct bpf_program *program = compile(expression, DLT_EN10MB, NULL);
    if (!program)
        return false;
    free_program(program);
    return true;
}

bool tb_filter_accepts(struct tb_packet_filter *filter, const struct tb_frame *frame,
                       GError **error)
{
    void *key = GINT_TO_POINTER(frame->link_type);
    struct bpf_program *program = g_hash_table_lookup(filter->programs, key);
    if (!program) {
        program = compile(filter->expression, frame->link_type, error);
        if (!program)
            return false;
        g_hash_table_insert(filter->programs, key, program);
    }
    struct pcap_pkthdr header = {.caplen = frame->captured, .len = frame->length};
    return pcap_offline_filter(program, &header, frame->data) != 0;
}
