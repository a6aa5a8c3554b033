// Chooses a flow's via as NextHopTable does, and settles a copy's outer header as TxMetadata and Output do.
#include "work.h"

#define DRAW_BITS 24
#define LOG_FRACTION_BITS 24

// The integer logarithm of Rendezvous.Time.
STAGE u64 time_of_draw(u32 draw) {
    u64 whole = 0;
    for (u32 bits = 16; bits > 0; bits /= 2) {
        if (draw >> (whole + bits))
            whole += bits;
    }

    u64 mantissa = opaque((u64)draw << (31 - whole));
    u64 logarithm = opaque(whole);
    ROLLED for (u32 bit = 0; bit < LOG_FRACTION_BITS; bit++) {
        mantissa = mantissa * mantissa >> 31;
        u64 carry = mantissa >> 32;
        mantissa >>= carry;
        logarithm = logarithm << 1 | carry;
    }
    return ((u64)DRAW_BITS << LOG_FRACTION_BITS) - logarithm;
}

INLINE bool is_earlier(u32 draw, u32 weight, u32 other_draw, u32 other_weight) {
    if (weight == other_weight)
        return draw > other_draw;
    return time_of_draw(draw) * other_weight < time_of_draw(other_draw) * weight;
}

// A learned via names its next hop by a number, which each snapshot binds to a tunnel of its own.
INLINE ref tunnel_of_via(struct work *work, struct group *group, struct via *via) {
    if (!group->is_learned)
        return via->next;

    struct snapshot *snapshot = snapshot_of(work);
    return via->next < snapshot->next_hop_count ? READ_ONCE(*ITEM(ref, snapshot->next_hops, via->next)) : 0;
}

// Makes a via the flow's, if it beats the best so far. Returns false if nothing is known of its tunnel.
INLINE bool consider_via(struct work *work, ref group_ref, u32 index, u64 salted_flow) {
    struct group *group = AT(struct group, group_ref);
    ref via_ref = group->vias + index * sizeof(struct via);
    struct via *via = AT(struct via, via_ref);
    ref tunnel_ref = tunnel_of_via(work, group, via);
    if (!tunnel_ref)
        return false;

    struct tunnel *tunnel = AT(struct tunnel, tunnel_ref);
    u32 rank = 2 * tunnel->penalty + via->is_backup;
    if (!tunnel->is_up || rank > work->via_rank)
        return true;
    u32 draw = pick(hash_with(salted_flow, via->seed), 1 << DRAW_BITS) + 1;
    if (rank == work->via_rank && !is_earlier(draw, via->weight, work->via_draw, work->via_weight))
        return true;

    work->via = via_ref;
    work->via_tunnel = tunnel_ref;
    work->via_rank = rank;
    work->via_draw = draw;
    work->via_weight = via->weight;
    return true;
}

// Sets work->via to the via for one of a packet's copies, or to none if that is down.
STAGE int select_via(struct work *work, ref group_ref, u32 copy_index) {
    if (!work)
        return LEAVE;

    struct group *group = AT(struct group, group_ref);
    work->via = 0;
    work->via_rank = UNSET;
    if (group->replicates || group->count == 1)
        return consider_via(work, group_ref, copy_index, 0) ? PLANNED : LEAVE_IN_ORDER;

    u64 salted_flow = hash_with(work->flow, group->salt);
    ROLLED for (u32 index = 0; index < MAX_VIAS && index < group->count; index++) {
        if (!consider_via(work, group_ref, index, salted_flow))
            return LEAVE_IN_ORDER;
    }
    return PLANNED;
}

// One dead branch must not send all the others' copies to the workers, so the programs count this drop themselves.
INLINE enum verdict plan_tunnel_down(struct work *work) {
    plan_count(work, snapshot_of(work)->counters + NODE_COUNTER_TUNNEL_DOWN, 0);
    return PLANNED;
}

// LoopGuard, for the parsed packet.
INLINE bool would_loop(struct work *work, ref tunnel_ref, u32 remote_port) {
    struct tunnel *tunnel = AT(struct tunnel, tunnel_ref);
    struct ip_packet *ip = &work->ip;
    if (ip->is_v6 != tunnel->is_v6)
        return false;
    bool is_from_here = is_same_address(ip->source, tunnel->local) || is_same_address(ip->source, tunnel->public_local);
    if (tunnel->payload == PAYLOAD_IP)
        return is_from_here || is_same_address(ip->source, tunnel->remote);
    return is_from_here && is_same_address(ip->destination, tunnel->remote) && ip->protocol == PROTOCOL_UDP &&
           (ip->is_fragment || (u16)ip->ports == remote_port);
}

// Only an outer header that may be marked has a place for a congestion mark.
INLINE bool would_lose_mark(struct work *work, ref tunnel_ref) {
    return (work->traffic_class & ECN_BITS) == CE && !AT(struct tunnel, tunnel_ref)->has_ecn;
}

// Sends the last copy, whose headers are whole, into a tunnel.
INLINE enum verdict plan_tunnel(struct work *work, ref tunnel_ref, u64 flow, u32 inherited_class, u32 inherited_ttl) {
    struct tunnel *tunnel = AT(struct tunnel, tunnel_ref);
    struct copy *copy = last_copy(work);
    ref path_ref = READ_ONCE(tunnel->path);
    if (!path_ref)
        return LEAVE;
    if (payload_size(work, copy) > tunnel->payload_mtu)
        return LEAVE_IN_ORDER;

    u32 shares = READ_ONCE(tunnel->share_count);
    u32 share = pick(flow, shares);
    u32 slot = shares ? *ITEM(u32, tunnel->shares, share) : pick(flow, tunnel->slots);
    u32 dscp = tunnel->dscp == UNSET ? dscp_of(inherited_class) : tunnel->dscp;
    struct path *path = AT(struct path, path_ref);
    copy->tunnel = tunnel_ref;
    copy->share_mark = shares ? tunnel->share_marks + share : 0;
    copy->link = path->link;
    copy->neighbor.family = path->neighbor_family;
    copy_address(copy->neighbor.address, path->neighbor, true);
    copy->source_port = *ITEM(u16, path->ports, slot);
    copy->destination_port = tunnel->remote_port;
    copy->traffic_class = dscp << 2 | (tunnel->has_ecn ? inherited_class & ECN_BITS : NOT_ECT);
    copy->ttl = tunnel->ttl == UNSET ? (inherited_ttl ? inherited_ttl : 1) : tunnel->ttl;
    copy->is_v6 = tunnel->is_v6;
    copy->has_zero_checksum = tunnel->has_zero_checksum;
    return PLANNED;
}

#define MAX_PUSHED 16

// Adds one of the chosen via's labels to the last copy, as StackWriter.Push does.
INLINE void push_label(struct work *work, u32 index, u64 flow, u32 tc, u32 ttl) {
    struct via *via = AT(struct via, work->via);
    struct copy *copy = last_copy(work);
    u32 label = via->label_count ? *ITEM(u32, via->labels, index) : IPV4_EXPLICIT_NULL;
    append32(copy, label_entry(label, tc, false, ttl));
    if (index > 0 || !via->has_entropy_label)
        return;

    // RFC 6790 section 4.2: the indicator copies the label above, and the entropy label has TTL 0.
    append32(copy, label_entry(ENTROPY_LABEL_INDICATOR, tc, false, ttl));
    append32(copy, label_entry(FIRST_LABEL + pick(flow, LAST_LABEL - FIRST_LABEL + 1), tc, false, 0));
}

// Adds all of them. With none it adds an explicit null (RFC 8663 section 3.2.1).
STAGE int push_labels(struct work *work, u64 flow, u32 tc, u32 upper_ttl, u32 last_ttl) {
    if (!work)
        return 0;

    u32 count = AT(struct via, work->via)->label_count;
    ROLLED for (u32 index = 0; index < MAX_PUSHED - 1 && index + 1 < count; index++) {
        push_label(work, index, flow, tc, upper_ttl);
    }
    push_label(work, count ? count - 1 : 0, flow, tc, last_ttl);
    return 0;
}

INLINE u32 last_entry(struct copy *copy) {
    return swap32(*header_word(copy, copy->header_size - LABEL_SIZE));
}

INLINE u32 top_ttl(struct copy *copy) {
    return ttl_of(swap32(*header_word(copy, 0)));
}

// Makes the copy's last label the bottom. An explicit null there names the parsed packet's IP version.
INLINE void end_stack(struct work *work, struct copy *copy) {
    u32 entry = last_entry(copy);
    u32 label = is_explicit_null(label_of(entry)) ? explicit_null(work->ip.is_v6) : label_of(entry);
    copy->header_size -= LABEL_SIZE;
    append32(copy, label_entry(label, tc_of(entry), true, ttl_of(entry)));
}

INLINE u32 copies_of(struct group *group) {
    return group->replicates ? group->count : 1;
}
