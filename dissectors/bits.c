/* SPDX-License-Identifier: GPL-2.0-or-later */
/* tcpControlBits, tcpConnectionTrackingBits and forwardingStatus. */
#include "fields.h"
#include "reader/meaning.h"
#include "view.h"

/* Not a boolean, so that no filter takes the bit for clear. */
static void show_not_exported(const struct view *view, proto_tree *tree,
                              const struct tb_value *value, const struct tb_bit *bit)
{
    char picture[] = ".... .... .... ....";
    picture[bit->offset + bit->offset / 4] = '?';
    proto_tree_add_none_format(tree, hf.control_not_exported[value->direction],
                               OCTETS_OF(view, value), "%s = Offset %u, %s: not exported", picture,
                               bit->offset,
                               view->nonce && bit->mask == TB_TCP_AE ? "NS" : bit->label);
}

void show_control(const struct view *view, const struct tb_value *value, uint64_t number)
{
    enum tb_direction direction = value->direction;
    struct tb_value low = low_octets(value, 2);
    uint16_t bits = (uint16_t)number;
    char text[TB_CONTROL_TEXT_SIZE];
    proto_item *item = proto_tree_add_uint(view->tree, hf.element[TB_CONTROL_BITS][direction],
                                           OCTETS_OF(view, value), bits & TB_TCP_FLAGS);
    proto_item_append_text(item, " (%s)%s", tb_control_text(bits, view->nonce, text),
                           value->length == 1 ? ", from one octet" : "");
    proto_tree *tree = proto_item_add_subtree(item, ett.control[direction]);

    if (value->length > 1) {
        proto_item *reserved =
            proto_tree_add_uint(tree, hf.control_reserved[direction], OCTETS_OF(view, &low), bits);
        if (number > TB_TCP_FLAGS)
            expert_add_info(view->pinfo, reserved, &ei.reserved_bits);
    }
    for (size_t i = 0; i < TB_CONTROL_BIT_COUNT; i++) {
        const struct tb_bit *bit = &tb_control_bits[i];
        bool nonce = view->nonce && bit->mask == TB_TCP_AE;
        if (value->length == 1 && bit->mask > UINT8_MAX)
            show_not_exported(view, tree, value, bit);
        else
            proto_tree_add_boolean(
                tree, nonce ? hf.control_nonce[direction] : hf.control_bit[direction][i],
                OCTETS_OF(view, &low), bits);
    }
    if (bits & TB_TCP_UNASSIGNED)
        expert_add_info(view->pinfo, item, &ei.unassigned_bits);
}

void show_tracking(const struct view *view, const struct tb_value *value, uint64_t number)
{
    struct tb_value low = low_octets(value, 2);
    uint16_t bits = (uint16_t)number;
    const char *state = tb_state_name(tb_tracking_state(bits));
    proto_item *item = proto_tree_add_uint(view->tree, hf.element[TB_TRACKING_BITS][TB_FORWARD],
                                           OCTETS_OF(view, value), bits);
    proto_tree *tree = proto_item_add_subtree(item, ett.tracking), *reason = NULL;

    for (size_t i = 0; i < TB_TRACKING_BIT_COUNT; i++) {
        uint16_t mask = tb_tracking_bits[i].mask;
        if (mask == TB_TRACK_INACTIVE) /* the first of the two */
            reason = proto_item_add_subtree(
                proto_tree_add_uint(tree, hf.end_reason, OCTETS_OF(view, &low), bits),
                ett.end_reason);
        proto_tree_add_boolean(mask & TB_TRACK_REASON ? reason : tree, hf.tracking_bit[i],
                               OCTETS_OF(view, &low), bits);
    }
    proto_item_set_generated(proto_tree_add_string(tree, hf.state, OCTETS_OF(view, value), state));

    const char *contradiction;
    for (unsigned next = 0; (contradiction = tb_tracking_contradiction(number, &next));)
        expert_add_info_format(view->pinfo, item, &ei.impossible, "Impossible tracking bits: %s",
                               contradiction);
}

void show_forwarding(const struct view *view, const struct tb_value *value, uint64_t number)
{
    struct tb_value low = low_octets(value, 1);
    uint8_t code = (uint8_t)number;
    char text[TB_MEANING_SIZE];
    /* Reason 0 is "Unknown", which would read as if the status were. */
    const char *words = code & TB_FORWARDING_REASON_MASK
                            ? tb_value_meaning(view->record, value, text)
                            : tb_forwarding_status_name(code);
    proto_item *item = proto_tree_add_uint64(
        view->tree, hf.element[TB_FORWARDING_STATUS][TB_FORWARD], OCTETS_OF(view, value), number);
    proto_item_append_text(item, " (%s)", words);
    proto_tree *tree = proto_item_add_subtree(item, ett.forwarding);
    proto_tree_add_uint(tree, hf.forwarding_status, OCTETS_OF(view, &low), code);
    proto_tree_add_uint(tree, hf.forwarding_reason[code >> TB_FORWARDING_STATUS_SHIFT],
                        OCTETS_OF(view, &low), code);
    proto_item_set_generated(
        proto_tree_add_string(tree, hf.forwarding_text, OCTETS_OF(view, &low), words));
}
