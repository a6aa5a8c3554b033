// Takes the host's packets to their vias or their service, as PacketInput and IpRouter do.
#include "work.h"

// LearnedRoutes.Find: the longer prefix wins, and the static route wins a tie.
INLINE ref find_route(struct work *work, ref interface_ref) {
    struct interface *interface = AT(struct interface, interface_ref);
    struct ip_packet *ip = &work->ip;
    struct prefix_value *written = find_prefix(interface->static_routes, ip->destination, ip->is_v6);
    struct prefix_value *learned = find_prefix(interface->learned_routes, ip->destination, ip->is_v6);
    if (learned && (!written || learned->length > written->length))
        return learned->target;
    return written ? written->target : 0;
}

// Puts the chosen via's labels on the packet. The kernel has already taken this router's one from the TTL.
INLINE enum verdict plan_push(struct work *work) {
    struct via *via = AT(struct via, work->via);
    struct tunnel *tunnel = AT(struct tunnel, work->via_tunnel);
    if (would_loop(work, work->via_tunnel, tunnel->remote_port))
        return LEAVE;
    struct copy *copy = add_copy(work, 0);
    if (via->label_count == 0 && tunnel->payload == PAYLOAD_IP)
        return plan_tunnel(work, work->via_tunnel, work->flow, work->traffic_class, work->ip.ttl);

    u64 flow = work->flow;
    ROLLED for (u32 index = 0; index < MAX_PUSHED && index < via->label_count; index++) {
        flow = hash_with_label(flow, *ITEM(u32, via->labels, index));
    }
    u32 ttl = pushed_ttl(work, work->ip.ttl);
    push_labels(work, flow, via->tc == UNSET ? dscp_of(work->traffic_class) >> 3 : via->tc, ttl, ttl);
    end_stack(work, copy);
    return plan_tunnel(work, work->via_tunnel, flow, work->traffic_class, ttl);
}

STAGE int plan_route(struct work *work, ref interface_ref) {
    if (!work)
        return LEAVE;
    if (!READ_ONCE(AT(struct interface, interface_ref)->has_routes))
        return LEAVE_IN_ORDER;
    ref group_ref = find_route(work, interface_ref);
    if (!group_ref)
        return LEAVE;

    struct group *group = AT(struct group, group_ref);
    work->flow = hash_ip(work);
    ROLLED for (u32 index = 0; index < MAX_COPIES && index < copies_of(group); index++) {
        enum verdict verdict = select_via(work, group_ref, index);
        if (verdict == PLANNED)
            verdict = work->via ? plan_push(work) : plan_tunnel_down(work);
        if (verdict != PLANNED)
            return verdict;
    }
    return PLANNED;
}

// Plans a parsed packet from a tun.
INLINE enum verdict plan_from_host(struct work *work, ref interface_ref) {
    struct interface *interface = AT(struct interface, interface_ref);
    struct ip_packet *ip = &work->ip;
    if (ip->ttl == 0 || is_link_multicast(ip) || (interface->has_bier && is_multicast(ip)))
        return LEAVE;

    work->traffic_class = ip->traffic_class;
    plan_count(work, interface->counters + INTERFACE_COUNTER_RECEIVED, work->end);
    if (!interface->classifier)
        return plan_route(work, interface_ref);

    // The workers remember where a datagram's first fragment went.
    if (ip->is_fragment)
        return LEAVE_IN_ORDER;
    if (!classify(work, interface->classifier))
        return plan_route(work, interface_ref);
    return work->matched_service ? plan_service_ingress(work, work->matched_service) : LEAVE;
}
