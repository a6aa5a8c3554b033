// Reads a label stack from the top until a label says where the packet goes, as LabelSwitch and LabelSwap do.
#include "work.h"

#define MAX_DEPTH 32

// Not a verdict yet: the label is popped, and the next one decides.
#define POPPED (PLANNED + 1)

INLINE bool is_misplaced(u32 entry) {
    return is_bottom(entry) && (label_of(entry) == ROUTER_ALERT || label_of(entry) == ENTROPY_LABEL_INDICATOR);
}

// Sets work->stack_end. Returns false if the stack has no bottom, or nothing under it.
STAGE int find_stack_end(struct work *work) {
    if (!work)
        return false;

    ROLLED for (u32 depth = 1; depth <= MAX_DEPTH; depth++) {
        work->stack_end = work->payload + depth * LABEL_SIZE;
        if (work->stack_end >= work->end)
            return false;
        if (is_bottom(read32(work, work->stack_end - LABEL_SIZE)))
            return true;
    }
    return false;
}

// Whether only entropy pairs, and maybe explicit nulls, remain from this offset on.
STAGE int ends_stack(struct work *work, u32 rest, bool allows_nulls) {
    if (!work)
        return false;

    ROLLED for (u32 step = 0; step < MAX_DEPTH && rest < work->stack_end; step++) {
        u32 label = label_of(read32(work, rest));
        if (label != ENTROPY_LABEL_INDICATOR && !(allows_nulls && is_explicit_null(label)))
            return false;
        rest = opaque(rest + (label == ENTROPY_LABEL_INDICATOR ? 2 * LABEL_SIZE : LABEL_SIZE));
    }
    return rest == work->stack_end;
}

// Parses the IP packet under a label that means "IP".
INLINE enum verdict expose_ip(struct work *work, u32 rest) {
    if (!ends_stack(work, rest, true))
        return LEAVE;

    enum verdict verdict = parse_whole_ip(work, work->stack_end);
    u32 bottom = label_of(read32(work, work->stack_end - LABEL_SIZE));
    if (verdict == PLANNED && is_explicit_null(bottom) && bottom != explicit_null(work->ip.is_v6))
        return LEAVE;
    return verdict;
}

INLINE enum verdict plan_labelled_delivery(struct work *work, ref interface, u32 rest) {
    // The workers remember the labels of such a packet, for the ICMP error that the host may send.
    if (work->ttl <= 1)
        return LEAVE_IN_ORDER;
    enum verdict verdict = expose_ip(work, rest);
    return verdict == PLANNED ? plan_delivery(work, interface, exposed_ttl(work, work->ttl, work->ip.ttl)) : verdict;
}

// Sets work->flow, as FlowHash.Of does for a stack. Returns false for a payload that only the workers can hash.
INLINE bool hash_stack(struct work *work) {
    u64 hash = 0;
    u64 has_entropy_label = false;
    ROLLED for (u32 above = 0; above < MAX_DEPTH && work->payload + above * LABEL_SIZE < work->stack_end; above++) {
        u32 label = label_of(read32(work, work->payload + above * LABEL_SIZE));
        if (label == ENTROPY_LABEL_INDICATOR)
            has_entropy_label = true;
        hash = hash_with_label(hash, label);
    }
    work->flow = hash;
    if (has_entropy_label)
        return true;

    enum ip_parse payload = parse_ip(work, work->stack_end);
    work->flow = hash_with(hash, payload == PLAIN_IP ? hash_ip(work) : work->source_port);
    return payload != UNUSUAL_IP;
}

// Sends what is under the last label into a tunnel of IP-in-UDP.
STAGE int plan_pop_to_ip(struct work *work, u32 rest) {
    if (!work)
        return LEAVE;

    enum verdict verdict = expose_ip(work, rest);
    if (verdict != PLANNED)
        return verdict;
    int merged = merge_ecn(work->ip.traffic_class, work->traffic_class);
    u32 ttl = exposed_ttl(work, work->ttl - 1, work->ip.ttl);
    if (merged < 0 || ttl == 0 || would_loop(work, work->via_tunnel, 0))
        return LEAVE_IN_ORDER;

    add_ip_copy(work, ttl, merged);
    u32 outer_class = (work->traffic_class & ~ECN_BITS) | (merged & ECN_BITS);
    return plan_tunnel(work, work->via_tunnel, work->flow, outer_class, ttl);
}

// Starts the copy of a pop that exposes another label.
INLINE enum verdict add_exposed_label(struct work *work, struct via *via, u32 rest) {
    u32 exposed = read32(work, rest);
    if (is_misplaced(exposed) || label_of(exposed) == IMPLICIT_NULL || ttl_of(exposed) == 0)
        return LEAVE;

    u32 tc = via->tc == UNSET ? tc_of(exposed) : via->tc;
    u32 ttl = exposed_ttl(work, work->ttl - 1, ttl_of(exposed));
    append32(add_copy(work, rest + LABEL_SIZE), label_entry(label_of(exposed), tc, is_bottom(exposed), ttl));
    return PLANNED;
}

// Starts the copy of a swap, or of a swap and a push.
INLINE enum verdict add_via_labels(struct work *work, struct via *via, u32 rest) {
    struct copy *copy = add_copy(work, rest);
    u32 tc = via->tc == UNSET ? tc_of(read32(work, work->label_at)) : via->tc;
    push_labels(work, work->flow, tc, pushed_ttl(work, work->ttl - 1), work->ttl - 1);
    if (rest != work->stack_end)
        return PLANNED;
    if (is_explicit_null(label_of(last_entry(copy))) && parse_ip(work, work->stack_end) != PLAIN_IP)
        return LEAVE_IN_ORDER;
    end_stack(work, copy);
    return PLANNED;
}

// Replaces the label in hand with the chosen via's.
STAGE int plan_swap(struct work *work) {
    if (!work)
        return LEAVE;

    // A pop takes the label's own entropy pair with it (RFC 6790 section 4.4).
    struct via *via = AT(struct via, work->via);
    u32 rest = work->label_at + LABEL_SIZE;
    bool pops = via->label_count == 0;
    if (pops && rest + 2 * LABEL_SIZE <= work->stack_end && label_of(read32(work, rest)) == ENTROPY_LABEL_INDICATOR)
        rest += 2 * LABEL_SIZE;
    if (pops && AT(struct tunnel, work->via_tunnel)->payload == PAYLOAD_IP)
        return plan_pop_to_ip(work, rest);
    if (would_lose_mark(work, work->via_tunnel))
        return LEAVE_IN_ORDER;

    bool exposes_label = pops && rest != work->stack_end;
    enum verdict verdict = exposes_label ? add_exposed_label(work, via, rest) : add_via_labels(work, via, rest);
    if (verdict != PLANNED)
        return verdict;
    return plan_tunnel(work, work->via_tunnel, work->flow, work->traffic_class, top_ttl(last_copy(work)));
}

STAGE int plan_forward(struct work *work, ref group_ref) {
    if (!work || !group_ref || work->ttl <= 1)
        return LEAVE;
    if (!hash_stack(work))
        return LEAVE_IN_ORDER;

    struct group *group = AT(struct group, group_ref);
    ROLLED for (u32 index = 0; index < MAX_COPIES && index < copies_of(group); index++) {
        enum verdict verdict = select_via(work, group_ref, index);
        if (verdict == PLANNED)
            verdict = work->via ? plan_swap(work) : plan_tunnel_down(work);
        if (verdict != PLANNED)
            return verdict;
    }
    return group->deliver ? plan_labelled_delivery(work, group->deliver, work->label_at + LABEL_SIZE) : PLANNED;
}

INLINE bool holds_permit(struct tunnel *tunnel, u32 permit) {
    return permit == UNSET || *ITEM(u32, tunnel->permits, permit / 32) & 1 << permit % 32;
}

// IncomingLabelMap.TryFind: a label in the node's own space, if the tunnel may use it, or else one that names the
// tunnel.
INLINE ref find_label(struct work *work, u32 label) {
    struct tunnel *tunnel = AT(struct tunnel, work->tunnel);
    u64 key = index_key(KEY_KIND_LABEL, (u64)label << 32);
    ref found = tunnel->has_own_labels ? find_in_index(work->snapshot, key | UNSET) : 0;
    if (found && holds_permit(tunnel, AT(struct label, found)->permit))
        return found;
    return find_in_index(work->snapshot, key | tunnel->index);
}

// Acts on the label in hand.
STAGE int switch_label(struct work *work) {
    if (!work)
        return LEAVE;

    u32 entry = read32(work, work->label_at);
    u32 rest = work->label_at + LABEL_SIZE;
    if (is_misplaced(entry) || label_of(entry) == ROUTER_ALERT)
        return LEAVE;
    if (label_of(entry) == ENTROPY_LABEL_INDICATOR) {
        // A hop that popped the label above may have left its TTL here. Some leave 0.
        if (ttl_of(entry))
            work->ttl = exposed_ttl(work, work->ttl, ttl_of(entry));
        work->label_at += LABEL_SIZE;
        return POPPED;
    }

    work->ttl = exposed_ttl(work, work->ttl, ttl_of(entry));
    if (work->ttl == 0)
        return LEAVE;
    if (is_explicit_null(label_of(entry)))
        return POPPED;
    ref found = find_label(work, label_of(entry));
    if (!found)
        return LEAVE;

    struct label *label = AT(struct label, found);
    plan_count(work, label->counters, work->end - work->label_at);
    switch (label->operation) {
    case OPERATION_POP:
        return POPPED;
    case OPERATION_FORWARD:
        return plan_forward(work, label->target);
    case OPERATION_DELIVER:
        return plan_labelled_delivery(work, label->target, rest);
    case OPERATION_SERVICE:
        return ends_stack(work, rest, false) ? plan_service_egress(work, label->target, tc_of(entry)) : LEAVE;
    case OPERATION_BIER:
        return is_bottom(entry) ? plan_bier(work, label->target, work->label_at, true) : LEAVE;
    default:
        return LEAVE;
    }
}

STAGE int plan_mpls(struct work *work) {
    if (!work || !find_stack_end(work))
        return LEAVE;

    work->ttl = MAX_TTL;
    work->label_at = work->payload;
    ROLLED for (u32 step = 0; step < MAX_DEPTH && work->label_at < work->stack_end; step++) {
        int verdict = switch_label(work);
        if (verdict != POPPED)
            return verdict;
        work->label_at += LABEL_SIZE;
    }
    return plan_labelled_delivery(work, AT(struct tunnel, work->tunnel)->deliver, work->stack_end);
}
