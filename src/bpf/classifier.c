// Finds the DetNet service of a packet from a tun, in a copy of the workers' Classifier (RFC 8939 section 5.1).
#include "work.h"

INLINE u32 field_value(struct work *work, u32 field) {
    return work->fields[opaque(field) & 31];
}

// FlowKey.Add, for a packet that is no fragment.
INLINE void read_fields(struct work *work) {
    struct ip_packet *ip = &work->ip;
    u32 *fields = work->fields;
    for (u32 field = 0; field < FIELDS; field++)
        fields[field] = UNSET;
    for (u32 word = 0; word < 4; word++) {
        if (word == 0 || ip->is_v6) {
            fields[FIELD_SOURCE + word] = swap32(ip->source[word]);
            fields[FIELD_DESTINATION + word] = swap32(ip->destination[word]);
        }
    }
    fields[FIELD_IP_VERSION] = ip->is_v6 ? 6 : 4;
    fields[FIELD_DSCP] = dscp_of(ip->traffic_class);
    fields[FIELD_PROTOCOL] = ip->protocol;
    if (ip->is_v6)
        fields[FIELD_FLOW_LABEL] = read32(work, ip->start) & IPV6_FLOW_LABEL_BITS;

    u32 transport_size = ip->end - ip->transport;
    if (has_ports(ip->protocol) && transport_size >= 4) {
        fields[FIELD_SOURCE_PORT] = ip->ports >> 16;
        fields[FIELD_DESTINATION_PORT] = (u16)ip->ports;
    } else if ((ip->protocol == PROTOCOL_ESP || ip->protocol == PROTOCOL_AH) && transport_size >= 8) {
        fields[FIELD_SPI] = read32(work, ip->transport + (ip->protocol == PROTOCOL_AH ? 4 : 0));
    }
}

// Makes a rule the packet's, if it matches and comes before the best so far.
INLINE void try_rule(struct work *work, ref rule_ref) {
    struct rule *rule = AT(struct rule, rule_ref);
    if (rule->rank >= work->rule_rank)
        return;

    ROLLED for (u32 index = 0; index < FIELDS && index < rule->condition_count; index++) {
        struct condition *condition = ITEM(struct condition, rule->conditions, index);
        if (field_value(work, condition->field) - condition->low > condition->high - condition->low)
            return;
    }
    work->rule_rank = rule->rank;
    work->matched_service = rule->service;
}

// Follows a tree to its leaf, which has the field FIELDS, and the start and the count of its rules.
STAGE u32 find_leaf(struct work *work, ref nodes, u32 node) {
    if (!work)
        return 0;

    ROLLED for (u32 depth = 0; depth < MAX_TREE_DEPTH; depth++) {
        struct split *split = ITEM(struct split, nodes, node);
        if (split->field == FIELDS)
            break;
        node = field_value(work, split->field) <= split->threshold ? split->first : split->second;
    }
    return node;
}

STAGE int search_tree(struct work *work, ref classifier_ref, u32 root) {
    if (!work)
        return 0;

    struct classifier *classifier = AT(struct classifier, classifier_ref);
    struct split *leaf = ITEM(struct split, classifier->nodes, find_leaf(work, classifier->nodes, root));
    ROLLED for (u32 index = 0; index < MAX_LEAF_RULES && index < leaf->second; index++) {
        try_rule(work, classifier->rules + (leaf->first + index) * sizeof(struct rule));
    }
    return 0;
}

// Returns whether a service takes the packet. work->matched_service is none if that one stays with the workers.
STAGE int classify(struct work *work, ref classifier_ref) {
    if (!work)
        return false;

    struct classifier *classifier = AT(struct classifier, classifier_ref);
    read_fields(work);
    work->rule_rank = UNSET;
    ROLLED for (u32 index = 0; index < MAX_TREES && index < classifier->root_count; index++) {
        search_tree(work, classifier_ref, *ITEM(u32, classifier->roots, index));
    }
    return work->rule_rank != UNSET;
}
