/* SPDX-License-Identifier: GPL-2.0-or-later */
/* pmacctd runs aggregate_filter and the filters of pre_tag_map on the frame that it is given. BPF
 * rejects a frame at a load past its captured length, so the stamp would change their results.
 * Here they run on the frame as it was captured. Only a load from a fixed offset in the stamp, as
 * in ether[2052:2], reads the stamp. */
#include "interpose.h"
#include "lifecycle.h"
#include "stamp.h"

#include <pcap/pcap.h>

struct stamp_load {
    size_t position; /* in the program */
    uint32_t offset;
    uint32_t length;
};

/* A program in which each load from the stamp has become a constant, to be set for each frame. */
struct stamp_filter {
    struct bpf_program program;
    GArray *loads;
};

/* From the instructions that pmacctd holds, to the filter that runs in their place. */
static GHashTable *stamp_filters;

static void free_filter(void *item)
{
    struct stamp_filter *filter = item;
    pcap_freecode(&filter->program);
    g_array_unref(filter->loads);
    g_free(filter);
}

/* Spares the thousands of filters of a large map a second compilation. */
static bool may_read_stamp(const char *expression)
{
    return expression && g_regex_match_simple("\\[[^]]*[0-9a-f]{3}", expression,
                                              G_REGEX_RAW | G_REGEX_CASELESS, 0);
}

static void replace_loads(struct stamp_filter *filter)
{
    for (size_t i = 0; i < filter->program.bf_len; i++) {
        struct bpf_insn *step = &filter->program.bf_insns[i];
        uint32_t length = BPF_SIZE(step->code) == BPF_W ? 4 : BPF_SIZE(step->code) == BPF_H ? 2 : 1;
        if (BPF_CLASS(step->code) != BPF_LD || BPF_MODE(step->code) != BPF_ABS ||
            !stamp_covers(step->k, length))
            continue;
        stamp_use(step->k, length);
        struct stamp_load load = {i, step->k, length};
        g_array_append_val(filter->loads, load);
        step->code = BPF_LD | BPF_IMM;
    }
}

ENTRY_POINT int pcap_compile(pcap_t *handle, struct bpf_program *program, const char *expression,
                             int optimize, bpf_u_int32 netmask)
{
    int status = REAL(pcap_compile)(handle, program, expression, optimize, netmask);
    const struct tb_settings *settings = module_settings();
    if (status != 0 || !settings || !settings->primitives)
        return status;
    if (stamp_filters) /* a reloaded map may reuse the address */
        g_hash_table_remove(stamp_filters, program->bf_insns);

    /* Only the optimiser works out which offsets are fixed, and pmacct does not ask for it. */
    struct stamp_filter filter;
    if (!may_read_stamp(expression) ||
        REAL(pcap_compile)(handle, &filter.program, expression, true, netmask) != 0)
        return status;
    filter.loads = g_array_new(false, false, sizeof(struct stamp_load));
    replace_loads(&filter);
    struct stamp_filter *kept = g_memdup2(&filter, sizeof filter);
    if (filter.loads->len == 0) {
        free_filter(kept);
        return status;
    }
    if (!stamp_filters)
        stamp_filters = g_hash_table_new_full(NULL, NULL, NULL, free_filter);
    g_hash_table_insert(stamp_filters, program->bf_insns, kept);
    return status;
}

static const struct bpf_insn *program_for(const struct bpf_insn *program, const u_char *frame)
{
    struct stamp_filter *filter =
        stamp_filters ? g_hash_table_lookup(stamp_filters, program) : NULL;
    if (!filter)
        return program;
    for (size_t i = 0; i < filter->loads->len; i++) {
        const struct stamp_load *load = &g_array_index(filter->loads, struct stamp_load, i);
        filter->program.bf_insns[load->position].k = stamp_read(frame, load->offset, load->length);
    }
    return filter->program.bf_insns;
}

/* libpcap 1.11 deprecates this function, but it is the one that pmacct calls. */
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
ENTRY_POINT u_int bpf_filter(const struct bpf_insn *program, const u_char *frame, u_int length,
                             u_int captured)
{
    if (!module_settings() || !stamp_is_used())
        return REAL(bpf_filter)(program, frame, length, captured);
    program = program_for(program, frame);
    u_int result = REAL(bpf_filter)(program, frame, length, stamp_hide(frame, captured));
    stamp_show(frame);
    return result;
}
