/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The entry points and the postdissector. The cflow dissector has no table to extend, so this runs
 * after it and reads the same octets. */
#include "fields.h"
#include "frames.h"
#include "locate.h"
#include "statistics.h"
#include "view.h"

static int protocol = UNREGISTERED;
static int tap;

static unsigned enterprise_preference = TB_DEFAULT_ENTERPRISE;
static bool_preference nonce_preference;
static bool_preference all_flows_preference;

static void show_faults(packet_info *pinfo, tvbuff_t *tvb, proto_tree *tree,
                        const struct kept_message *message)
{
    for (const struct kept_problem *problem = message->problems; problem; problem = problem->next) {
        int offset = MIN((int)problem->offset, message->length - 1);
        proto_tree_add_expert_format(
            tree, pinfo, problem->kind == TB_PROBLEM_LIMIT ? &ei.limit : &ei.malformed, tvb, offset,
            MIN(4, message->length - offset), "At offset %u: %s", problem->offset, problem->cause);
    }
}

static void show_message(packet_info *pinfo, proto_tree *root, const struct kept_message *message,
                         wmem_array_t *flows)
{
    struct view view = {
        .pinfo = pinfo, .tvb = frames_octets(pinfo, message), .nonce = nonce_preference};
    if (!view.tvb)
        return;
    proto_tree *tree = proto_item_add_subtree(
        proto_tree_add_item(root, protocol, view.tvb, 0, -1, ENC_NA), ett.protocol);
    unsigned number = 0;
    for (const struct kept_record *kept = message->records; kept; kept = kept->next) {
        view.kept = kept;
        view.record = frames_record(pinfo, view.tvb, kept);
        struct flow_summary summary = show_record(&view, tree, ++number);
        wmem_array_append_one(flows, summary);
    }
    show_faults(pinfo, view.tvb, tree, message);
}

static bool has_flow(const struct kept_message *messages)
{
    for (const struct kept_message *message = messages; message; message = message->next)
        for (const struct kept_record *kept = message->records; kept; kept = kept->next)
            if (!kept->options)
                return true;
    return false;
}

static int dissect(tvbuff_t *tvb, packet_info *pinfo, proto_tree *tree, void *data _U_)
{
    const struct kept_message *messages = frames_messages(pinfo);
    if (!messages)
        return 0;

    wmem_array_t *flows = wmem_array_new(pinfo->pool, sizeof(struct flow_summary));
    for (const struct kept_message *message = messages; message; message = message->next)
        if (message->records || message->problems)
            show_message(pinfo, tree, message, flows);
    if (all_flows_preference && !has_flow(messages))
        proto_item_set_hidden(proto_tree_add_string(tree, hf.note, tvb, 0, 0, "no flow record"));
    tap_queue_packet(tap, pinfo, flows);
    return (int)tvb_captured_length(tvb);
}

static void on_open(void)
{
    frames_open(enterprise_preference, all_flows_preference);
}

static void register_protocol(void)
{
    protocol = proto_register_protocol("TCP Flags, Tracking and Cisco Elements (tcpbits)",
                                       "TCPBITS", "tcpbits");
    fields_register(protocol);
    register_init_routine(on_open);
    register_cleanup_routine(frames_close);
    tap = register_tap(TAP_NAME);

    module_t *module = prefs_register_protocol(protocol, NULL);
    prefs_register_uint_preference(
        module, "enterprise_number", "Enterprise number",
        "The private enterprise number of the tracking elements. An exporter's RFC 5610 type "
        "records override it.",
        10, &enterprise_preference);
    prefs_register_bool_preference(
        module, "offset7_ns", "Show offset 7 as NS",
        "Label offset 7 of tcpControlBits as RFC 7125's nonce sum, in place of Accurate ECN's AE. "
        "Its filter name stays tcpbits.control.ae.",
        &nonce_preference);
    prefs_register_bool_preference(module, "all_flows", "Label every flow record",
                                   "Give a client and a server also to records that have no "
                                   "element for the plugin to explain.",
                                   &all_flows_preference);
}

static void hand_off(void)
{
    locate_init();
    register_postdissector(create_dissector_handle(dissect, protocol));
}

WS_DLL_PUBLIC_DEF const char plugin_version[] = TB_VERSION;
WS_DLL_PUBLIC_DEF const int plugin_want_major = WIRESHARK_VERSION_MAJOR;
WS_DLL_PUBLIC_DEF const int plugin_want_minor = WIRESHARK_VERSION_MINOR;

WS_DLL_PUBLIC_DEF void plugin_register(void)
{
    static const proto_plugin dissector = {register_protocol, hand_off};
    static const tap_plugin statistics = {statistics_register};
    proto_register_plugin(&dissector);
    tap_register_plugin(&statistics);
}

#ifdef PLUGIN_DESCRIBES_ITSELF
WS_DLL_PUBLIC_DEF uint32_t plugin_describe(void)
{
    return WS_PLUGIN_DESC_DISSECTOR;
}
#endif
