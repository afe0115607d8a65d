/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The element table. Its rows are in elements.def. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TB_DEFAULT_ENTERPRISE 32473 /* reserved for documentation, RFC 5612 */
#define TB_REVERSE_ENTERPRISE 29305 /* reverse of an IANA element, RFC 5103 */
#define TB_REVERSE_BIT 0x4000       /* reverse of one of ours */
#define TB_VARIABLE 0xffff          /* field length: given in each record */

/* The FLOW rows come first and the COUNTER rows next, so that each kind indexes a short array. */
/* clang-format off */
#define TB_ROW_ID(id, ...) TB_##id,
#define TB_ROW_SKIP(...)
enum tb_element_id {
#define FLOW TB_ROW_ID
#define COUNTER TB_ROW_SKIP
#define OTHER TB_ROW_SKIP
#include "elements/rows.h"
    TB_FLOW_ELEMENTS,
    TB_BEFORE_COUNTERS = TB_FLOW_ELEMENTS - 1,
#define FLOW TB_ROW_SKIP
#define COUNTER TB_ROW_ID
#define OTHER TB_ROW_SKIP
#include "elements/rows.h"
    TB_COUNTERS_END,
    TB_BEFORE_OTHERS = TB_COUNTERS_END - 1,
#define FLOW TB_ROW_SKIP
#define COUNTER TB_ROW_SKIP
#define OTHER TB_ROW_ID
#include "elements/rows.h"
    TB_ELEMENTS
};
/* clang-format on */
#define TB_COUNTERS_BEGIN TB_FLOW_ELEMENTS
#define TB_UNKNOWN_ELEMENT TB_ELEMENTS /* in place of the ID of an element that has no row */

enum tb_registry {
    TB_IANA,
    TB_OURS /* under the enterprise number that is a setting */
};

enum tb_direction {
    TB_FORWARD,
    TB_REVERSE
};

/* The values of these three enums are IANA's codes, as RFC 5610 records carry them. */
enum tb_type {
    TB_TYPE_OCTETS = 0,
    TB_TYPE_U8 = 1,
    TB_TYPE_U16 = 2,
    TB_TYPE_U32 = 3,
    TB_TYPE_U64 = 4,
    TB_TYPE_S8 = 5,
    TB_TYPE_S16 = 6,
    TB_TYPE_S32 = 7,
    TB_TYPE_S64 = 8,
    TB_TYPE_F32 = 9,
    TB_TYPE_F64 = 10,
    TB_TYPE_BOOLEAN = 11,
    TB_TYPE_MAC = 12,
    TB_TYPE_STRING = 13,
    TB_TYPE_SECONDS = 14,
    TB_TYPE_MILLISECONDS = 15,
    TB_TYPE_MICROSECONDS = 16,
    TB_TYPE_NANOSECONDS = 17,
    TB_TYPE_IPV4 = 18,
    TB_TYPE_IPV6 = 19,
    TB_TYPE_BASIC_LIST = 20,
    TB_TYPE_SUB_TEMPLATE_LIST = 21,
    TB_TYPE_SUB_TEMPLATE_MULTI_LIST = 22,
    TB_TYPE_U256 = 23
};

enum tb_semantics {
    TB_SEMANTICS_DEFAULT = 0,
    TB_SEMANTICS_QUANTITY = 1,
    TB_SEMANTICS_TOTAL = 2,
    TB_SEMANTICS_DELTA = 3,
    TB_SEMANTICS_IDENTIFIER = 4,
    TB_SEMANTICS_FLAGS = 5
};

enum tb_units {
    TB_UNITS_NONE = 0,
    TB_UNITS_OCTETS = 2,
    TB_UNITS_PACKETS = 3,
    TB_UNITS_FLOWS = 4,
    TB_UNITS_SECONDS = 5,
    TB_UNITS_MILLISECONDS = 6,
    TB_UNITS_MICROSECONDS = 7,
    TB_UNITS_UNREGISTERED = 0x10000, /* from here on IANA has no code, and "none" is sent */
    TB_UNITS_SQUARE_MILLISECONDS
};

/* A template can leave out a group of FLOW rows that are all 0. They go in this order. */
enum tb_element_group {
    TB_ALWAYS_SENT,

    /* The samples. A record without any, such as a flood's, lacks all of these. */
    TB_GROUP_OF_PROBLEM_DETAILS,
    TB_GROUP_OF_PROBLEM,
    TB_GROUP_OF_LOST,
    TB_GROUP_OF_UNSEEN,
    TB_GROUP_OF_COPIES,
    TB_GROUP_OF_REPAIRS,
    TB_GROUP_OF_RESPONSES,
    TB_GROUP_OF_ROUND_TRIPS,
    TB_GROUP_OF_DATA_SEGMENTS,

    /* The basic groups, which only a record that is short of room lacks. */
    TB_GROUP_OF_CE,
    TB_GROUP_OF_ZERO_WINDOWS,
    TB_GROUP_OF_VLAN,
    TB_GROUP_OF_ECN,
    TB_GROUP_OF_INTERVALS,
    TB_GROUP_OF_RETRANSMITS,
    TB_GROUP_OF_OUT_OF_ORDER,

    TB_ELEMENT_GROUPS,
    TB_FIRST_BASIC_GROUP = TB_GROUP_OF_CE
};

struct tb_element {
    const char *name;
    const char *description;
    const char *reverse_name;      /* set if a biflow record has it in both directions */
    const char *primitive;         /* name in pmacct, unless pmacct has the element built in */
    const char *reverse_primitive; /* likewise, for the reverse element */
    const char *metric;            /* of a counter: its name in logs and for Prometheus */
    const char *cause;             /* of a counter, in place of that: why packets were ignored */
    const char *(*value_name)(uint64_t value); /* of an enumeration; NULL for an unknown value */
    enum tb_registry registry;
    enum tb_type type;
    enum tb_semantics semantics;
    enum tb_units units;
    enum tb_element_group group;
    uint16_t number;
    uint16_t length;           /* octets as tcpbits sends it */
    uint16_t stamp;            /* its offset in the frame that pmacctd is given; 0 if not there */
    uint16_t other_lengths[3]; /* further fixed lengths that exporters use; each gets a primitive */
    bool unstored;             /* a FLOW row that the configs for SQL and Kafka leave out */
    bool cisco;                /* one of RFC 7270 */
    bool deprecated;
    uint16_t successor; /* of a deprecated element: the IANA number that replaces it, or 0 */
};

extern const struct tb_element tb_elements[TB_ELEMENTS];

/* How a template names an element. The enterprise is 0 for IANA's. */
struct tb_wire_id {
    uint32_t enterprise;
    uint16_t number;
};

struct tb_wire_id tb_element_wire_id(enum tb_element_id id, enum tb_direction direction,
                                     uint32_t our_enterprise);

/* The other way round. Gives TB_UNKNOWN_ELEMENT if there is no such row. Any IANA element may come
 * reversed, even one whose row has no reverse name. */
enum tb_element_id tb_element_find(struct tb_wire_id wire, uint32_t our_enterprise,
                                   enum tb_direction *direction);

/* Likewise by name, among our own elements. The name need not end in NUL. */
enum tb_element_id tb_our_element_named(const char *name, size_t length,
                                        enum tb_direction *direction);

/* A name in lower case with underscores, for pmacct and for display filters: the primitive if the
 * row has one, else made from the element's name. The caller frees it with g_free(). */
char *tb_element_key(enum tb_element_id id, enum tb_direction direction);

/* As IANA's registry spells them. The units are NULL if there are none. */
const char *tb_type_name(enum tb_type type);
const char *tb_semantics_name(enum tb_semantics semantics);
const char *tb_units_name(enum tb_units units);

static inline const char *tb_element_name(enum tb_element_id id, enum tb_direction direction)
{
    return direction == TB_REVERSE ? tb_elements[id].reverse_name : tb_elements[id].name;
}

/* 2 if a biflow record has the element in both directions, else 1. */
static inline unsigned tb_element_directions(enum tb_element_id id)
{
    return tb_elements[id].reverse_name ? 2 : 1;
}
