/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "flow/profile.h"

#include "reader/sampler.h"

static guint profile_hash(const void *key)
{
    const struct tb_profile *profile = key;
    return (guint)tb_endpoint_hash(&profile->address, profile->domain) ^
           (profile->file ? g_str_hash(profile->file) : 0);
}

static gboolean profile_equal(const void *a, const void *b)
{
    const struct tb_profile *first = a, *second = b;
    return tb_endpoint_compare(&first->address, &second->address) == 0 &&
           first->domain == second->domain && g_strcmp0(first->file, second->file) == 0;
}

static void profile_free(void *profile)
{
    g_free(((struct tb_profile *)profile)->file);
    g_free(profile);
}

void tb_profiles_init(struct tb_profiles *profiles)
{
    *profiles = (struct tb_profiles){.table = g_hash_table_new(profile_hash, profile_equal),
                                     .in_order = g_ptr_array_new_with_free_func(profile_free)};
}

void tb_profiles_clear(struct tb_profiles *profiles)
{
    g_hash_table_unref(profiles->table);
    g_ptr_array_unref(profiles->in_order);
}

static bool is_profile_of(const struct tb_profile *profile, const struct tb_data_record *record)
{
    const struct tb_origin *origin = &record->exporter->origin;
    return profile->domain == record->exporter->domain &&
           profile->address.version == origin->ip_version &&
           memcmp(profile->address.address, origin->address[0], sizeof profile->address.address) ==
               0 &&
           (origin->ip_version || g_strcmp0(profile->file, record->place.name) == 0);
}

static struct tb_profile *profile_of(struct tb_profiles *profiles,
                                     const struct tb_data_record *record)
{
    if (profiles->latest && is_profile_of(profiles->latest, record))
        return profiles->latest;
    const struct tb_origin *origin = &record->exporter->origin;
    struct tb_profile key = {.address.version = origin->ip_version,
                             .domain = record->exporter->domain,
                             .file = origin->ip_version ? NULL : (char *)record->place.name};
    memcpy(key.address.address, origin->address[0], sizeof key.address.address);
    struct tb_profile *profile = g_hash_table_lookup(profiles->table, &key);
    if (!profile && profiles->in_order->len < TB_MOST_PROFILES) {
        key.file = g_strdup(key.file);
        profile = g_memdup2(&key, sizeof key);
        g_hash_table_add(profiles->table, profile);
        g_ptr_array_add(profiles->in_order, profile);
    }
    profiles->latest = profile;
    return profile ? profile : &profiles->rest;
}

static bool has_foreign_tracking_bits(const struct tb_data_record *record)
{
    for (size_t i = 0; i < record->count; i++) {
        const struct tb_value *value = &record->values[i];
        if (value->id == TB_UNKNOWN_ELEMENT && value->wire.enterprise != 0 &&
            value->wire.number == tb_elements[TB_TRACKING_BITS].number)
            return true;
    }
    return false;
}

static void observe_flow(struct tb_profile *profile, const struct tb_data_record *record,
                         const struct tb_flow *flow)
{
    uint64_t sampler_id;
    if (tb_value_number(tb_sampler_field(record), &sampler_id) && sampler_id != 0)
        profile->names_sampler = true;
    if (record->is_sample) {
        profile->sends_samples = profile->names_sampler = true;
        if (record->one_in > 0 &&
            (profile->least_one_in == 0 || record->one_in < profile->least_one_in))
            profile->least_one_in = record->one_in;
    }
    if (!tb_flow_is_tcp(flow))
        return;
    if (profile->tcp_records++ == 0)
        profile->other_enterprise = has_foreign_tracking_bits(record);
    profile->samples_connections |= record->from_tcpbits || tb_flow_has(flow, TB_OUTCOME);
    if (tb_flow_has(flow, TB_CONTROL_BITS)) {
        const uint64_t *flags = flow->record.value[TB_CONTROL_BITS];
        profile->with_flags++;
        profile->short_flags += flow->length[TB_CONTROL_BITS][TB_FORWARD] == 1;
        profile->flags |= (uint16_t)(flags[TB_FORWARD] | flags[TB_REVERSE]);
        profile->measures_ecn |= tb_flow_has(flow, TB_ECN_REQUESTED);
    }
}

struct tb_provenance tb_profiles_find(struct tb_profiles *profiles,
                                      const struct tb_data_record *record)
{
    return (struct tb_provenance){profile_of(profiles, record), (int64_t)record->export_time * 1000,
                                  record->one_in};
}

struct tb_provenance tb_profiles_observe(struct tb_profiles *profiles,
                                         const struct tb_data_record *record,
                                         const struct tb_flow *flow)
{
    struct tb_provenance provenance = tb_profiles_find(profiles, record);
    struct tb_profile *profile = provenance.profile;
    struct tb_sampler sampler;
    if (tb_sampler_read(record, &sampler))
        profile->one_in = MAX(profile->one_in, tb_sampler_one_in(&sampler));
    profile->one_in = MAX(profile->one_in, record->one_in);
    if (flow)
        observe_flow(profile, record, flow);
    return provenance;
}

bool tb_profile_looks_sampled(const struct tb_profile *profile)
{
    enum {
        LEAST_FRAGMENTS = 5
    };
    /* A flood of ACKs makes fragments too, but a sample has some data or SYNs among them. */
    bool mixed = profile->data_fragments >= profile->fragments / 50 ||
                 profile->lone_syns >= profile->fragments / 10;
    bool mostly_fragments =
        profile->fragments >= LEAST_FRAGMENTS && profile->fragments > profile->whole && mixed;
    return profile->one_in == 0 && (profile->names_sampler || mostly_fragments);
}

bool tb_profile_is_one_way(const struct tb_profile *profile)
{
    return profile->one_sided > 0 && profile->one_sided >= profile->whole / 5;
}

bool tb_profile_has_single_records(const struct tb_profile *profile)
{
    return profile->two_sided <= profile->one_sided / 10;
}

bool tb_profile_merges_directions(const struct tb_profile *profile)
{
    /* No client sends SYN and ACK in its only packet. */
    bool from_clients = profile->lone_synacks > 0 &&
                        profile->synacks_to_lower_port >= profile->lone_synacks * 9 / 10 + 1;
    return profile->other_counts_out > profile->two_sided ||
           (tb_profile_has_single_records(profile) && from_clients);
}
