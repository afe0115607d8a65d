/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "fanout/prefilter.h"

#include "packet/layers.h"

#include <linux/filter.h>
#include <netinet/in.h>

enum label {
    NEXT,
    TAGGED,
    TYPED,
    IPV6,
    TRANSPORT,
    ESP,
    UDP,
    OUTSIDE,
    NO_TUNNEL,
    SUMMED,
    TEST_BIT,
    UNDECIDED, /* leads on to PASS */
    PASS
};

/* The filter's memory words. */
enum {
    SUM,
    PROTOCOL,
    SPARE
};

/* Jumps name labels at first, and resolve() turns those into distances. A jump goes to the nearest
 * label of its name that lies ahead, since a condition reaches only 255 instructions. */
struct program {
    GArray *steps;
    GArray *labels; /* for each step, a bit for each label that stands before it */
    uint32_t pending;
};

static void step(struct program *program, int code, uint32_t value, enum label yes, enum label no)
{
    struct sock_filter instruction = {(uint16_t)code, (uint8_t)yes, (uint8_t)no, value};
    g_array_append_val(program->steps, instruction);
    g_array_append_val(program->labels, program->pending);
    program->pending = 0;
}

static void label(struct program *program, enum label name)
{
    program->pending |= 1u << name;
}

static void op(struct program *program, int code, uint32_t value)
{
    step(program, code, value, NEXT, NEXT);
}

/* X is where the header in hand begins. */
static void load(struct program *program, int size, uint32_t offset)
{
    op(program, BPF_LD | size | BPF_IND, offset);
}

static void branch(struct program *program, int test, uint32_t value, enum label yes, enum label no)
{
    step(program, BPF_JMP | test | BPF_K, value, yes, no);
}

static void jump(struct program *program, enum label target)
{
    op(program, BPF_JMP | BPF_JA, target);
}

static uint32_t distance(const struct program *program, size_t from, uint32_t name)
{
    uint32_t skipped = 0;
    while (name != NEXT &&
           !(g_array_index(program->labels, uint32_t, from + 1 + skipped) >> name & 1))
        skipped++;
    return skipped;
}

static void resolve(const struct program *program)
{
    for (size_t i = 0; i < program->steps->len; i++) {
        struct sock_filter *instruction = &g_array_index(program->steps, struct sock_filter, i);
        if (instruction->code == (BPF_JMP | BPF_JA))
            instruction->k = distance(program, i, instruction->k);
        instruction->jt = (uint8_t)distance(program, i, instruction->jt);
        instruction->jf = (uint8_t)distance(program, i, instruction->jf);
    }
}

/* A load past the packet's end would reject it in every process. */
static void need_octets(struct program *program, uint32_t count)
{
    op(program, BPF_LD | BPF_LEN, 0);
    op(program, BPF_ALU | BPF_SUB | BPF_X, 0);
    branch(program, BPF_JGE, count, NEXT, UNDECIDED);
}

/* Leaves the ethertype in A. The kernel has usually taken the first tag off already. */
static void find_ip(struct program *program, bool cooked)
{
    op(program, BPF_LDX | BPF_IMM, 0);
    if (cooked) {
        op(program, BPF_LD | BPF_H | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_PROTOCOL));
        return;
    }
    need_octets(program, 22);
    for (uint32_t end = 14; end <= 22; end += 4) {
        op(program, BPF_LDX | BPF_IMM, end);
        op(program, BPF_LD | BPF_H | BPF_ABS, end - 2);
        if (end < 22) {
            branch(program, BPF_JEQ, TB_ETHERTYPE_VLAN, TAGGED, NEXT);
            branch(program, BPF_JEQ, TB_ETHERTYPE_SERVICE_VLAN, NEXT, TYPED);
            label(program, TAGGED);
        }
    }
}

/* Adds a field to the word SUM, and leaves the result in A. */
static void add_field(struct program *program, int size, uint32_t offset)
{
    load(program, size, offset);
    op(program, BPF_STX, SPARE);
    op(program, BPF_LDX | BPF_MEM, SUM);
    op(program, BPF_ALU | BPF_ADD | BPF_X, 0);
    op(program, BPF_ST, SUM);
    op(program, BPF_LDX | BPF_MEM, SPARE);
}

/* Sets SUM and PROTOCOL, and moves X past an IP header that ends in its addresses. */
static void read_ip(struct program *program, uint32_t protocol, uint32_t addresses, uint32_t size)
{
    load(program, BPF_B, protocol);
    op(program, BPF_ST, PROTOCOL);
    load(program, BPF_W, addresses);
    op(program, BPF_ST, SUM);
    for (uint32_t offset = addresses + 4; offset < size; offset += 4)
        add_field(program, BPF_W, offset);
    op(program, BPF_ALU | BPF_MUL | BPF_K, TB_SLOT_ADDRESS_FACTOR);
    op(program, BPF_ST, SUM);
    op(program, BPF_MISC | BPF_TXA, 0);
    op(program, BPF_ALU | BPF_ADD, size); /* BPF_K is 0 too */
    op(program, BPF_MISC | BPF_TAX, 0);
    jump(program, TRANSPORT);
}

static void read_network(struct program *program)
{
    enum {
        PORTS = 4
    };
    label(program, TYPED);
    branch(program, BPF_JEQ, TB_ETHERTYPE_IPV4, NEXT, IPV6);
    need_octets(program, 20 + PORTS);
    load(program, BPF_B, 0);
    branch(program, BPF_JEQ, 0x45, NEXT, UNDECIDED); /* the version, and no options */
    load(program, BPF_H, 2);
    branch(program, BPF_JGE, 20 + PORTS, NEXT, UNDECIDED);
    load(program, BPF_H, 6);
    branch(program, BPF_JSET, 0x3fff, UNDECIDED, NEXT); /* a fragment */
    read_ip(program, 9, 12, 20);

    label(program, IPV6);
    branch(program, BPF_JEQ, TB_ETHERTYPE_IPV6, NEXT, UNDECIDED);
    need_octets(program, 40 + PORTS);
    load(program, BPF_B, 0);
    op(program, BPF_ALU | BPF_RSH | BPF_K, 4);
    branch(program, BPF_JEQ, 6, NEXT, UNDECIDED);
    load(program, BPF_H, 4);
    branch(program, BPF_JGE, PORTS, NEXT, UNDECIDED);
    read_ip(program, 6, 8, 40);
}

/* Leaves undecided a port in A that a tunnel may use. */
static void spare_tunnels(struct program *program, const struct tb_tunnel_ports *others)
{
#define PORT(number, function, name) branch(program, BPF_JEQ, number, UNDECIDED, NEXT);
#define TO_PORT PORT
#include "packet/rows.h"
    for (uint32_t i = 0; others && i < others->count; i++) {
        branch(program, BPF_JGT, others->ranges[i].last, OUTSIDE, NEXT);
        branch(program, BPF_JGE, others->ranges[i].first, UNDECIDED, NEXT);
        label(program, OUTSIDE);
    }
    jump(program, NO_TUNNEL);
    label(program, UNDECIDED);
    jump(program, PASS);
    label(program, NO_TUNNEL);
}

static void read_transport(struct program *program, const struct tb_decode_options *options)
{
    label(program, TRANSPORT);
    op(program, BPF_LD | BPF_MEM, PROTOCOL);
    branch(program, BPF_JEQ, IPPROTO_UDP, UDP, NEXT);
    branch(program, BPF_JEQ, IPPROTO_ESP, ESP, NEXT);
    branch(program, BPF_JEQ, IPPROTO_TCP, NEXT, UNDECIDED);
    add_field(program, BPF_H, 0);
    add_field(program, BPF_H, 2);
    label(program, ESP);
    jump(program, SUMMED);
    label(program, UNDECIDED);
    jump(program, PASS);
    label(program, UDP);
    for (uint32_t offset = 0; options->tunnels && offset <= 2; offset += 2) {
        load(program, BPF_H, offset);
        spare_tunnels(program, options->tunnel_ports);
    }
}

static void test_slot(struct program *program, const struct tb_slot_set *slots)
{
    label(program, SUMMED);
    op(program, BPF_LD | BPF_MEM, SUM);
    op(program, BPF_ALU | BPF_MUL | BPF_K, TB_SLOT_FACTOR);
    op(program, BPF_ALU | BPF_RSH | BPF_K, 32 - TB_SLOT_BITS);
    op(program, BPF_ST, SUM);
    op(program, BPF_ALU | BPF_AND | BPF_K, 31);
    op(program, BPF_MISC | BPF_TAX, 0);
    op(program, BPF_LD | BPF_MEM, SUM);
    for (uint32_t i = 0; i < G_N_ELEMENTS(slots->word); i++) {
        branch(program, BPF_JGE, 32 * (i + 1), OUTSIDE, NEXT);
        op(program, BPF_LD | BPF_IMM, slots->word[i]);
        jump(program, TEST_BIT);
        label(program, OUTSIDE);
    }
    label(program, TEST_BIT);
    op(program, BPF_ALU | BPF_RSH | BPF_X, 0);
    branch(program, BPF_JSET, 1, PASS, NEXT);
    op(program, BPF_RET | BPF_K, 0);
    label(program, PASS);
    op(program, BPF_LDX | BPF_IMM, 0); /* as any filter finds them */
    op(program, BPF_LD | BPF_IMM, 0);
}

GArray *tb_prefilter_for(const struct tb_slot_set *slots, const struct tb_decode_options *options,
                         bool cooked)
{
    g_autoptr(GArray) labels = g_array_new(false, false, sizeof(uint32_t));
    struct program program = {g_array_new(false, false, sizeof(struct sock_filter)), labels, 0};
    find_ip(&program, cooked);
    read_network(&program);
    read_transport(&program, options);
    test_slot(&program, slots);
    resolve(&program);
    return program.steps;
}
