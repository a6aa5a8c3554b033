// The kernel path: tc programs that forward above the workers' sockets. This file is the place to start reading.
//
// `from_underlay` and `from_host` find what the workers would do with a packet, in tables that mirror theirs
// (tables.h). The stages only plan (work.h), and transmit.c carries a plan out. Whatever a stage does not fully
// understand goes on unchanged to a worker, and gates.c keeps its flow in order.
//
// After a change, run build.sh, and commit programs.o with it. These files may be used under the MIT licence, or under
// the GPL, version 2, which the kernel requires of a program that asks its routes.
#include "hash.c"
#include "lookup.c"
#include "checksum.c"
#include "ip.c"
#include "next_hop.c"
#include "bier.c"
#include "replication.c"
#include "elimination.c"
#include "mpls.c"
#include "classifier.c"
#include "route.c"
#include "gates.c"
#include "transmit.c"
#include "layouts.c"

// Enough for an IP header and the ports, which is all that is read of other programs' packets.
#define FIRST_LOOK (IPV6_SIZE + UDP_SIZE)

// Enough for the outer headers, the deepest stack and the longest bit string.
#define WHOLE_LOOK (OUTER_ROOM + MAX_DEPTH * LABEL_SIZE + MAX_HEADER)

INLINE struct work *own_work(void) {
    u32 key = 0;
    return bpf_map_lookup_elem((void *)LINKED(work), &key);
}

INLINE bool load_bytes(struct __sk_buff *skb, struct work *work, u32 most) {
    u64 size = opaque(min(work->end, most));
    return size > 0 && size <= most && bpf_skb_load_bytes(skb, work->link_header_size, work->bytes, size) == 0;
}

// Returns whether the packet has a plain IP header, which the kernel has the right protocol for.
INLINE bool begin(struct __sk_buff *skb, struct work *work, u32 link_header_size) {
    work->link_header_size = link_header_size;
    work->end = skb->len - link_header_size;
    work->payload = 0;
    work->payload_sum = UNSET;
    work->is_unfinished = false;
    work->tunnel = 0;
    work->numbering_service = 0;
    work->member = 0;
    work->copy_count = 0;
    work->pending_count = 0;
    if (!load_bytes(skb, work, FIRST_LOOK) || parse_whole_ip(work, 0) != PLANNED)
        return false;

    work->is_v6 = work->ip.is_v6;
    return skb->protocol == swap16(work->is_v6 ? ETHERTYPE_IPV6 : ETHERTYPE_IPV4);
}

// Sets work->tunnel, if the parsed packet is a datagram that the programs may receive.
INLINE bool find_tunnel(struct work *work) {
    struct ip_packet *ip = &work->ip;
    work->payload = ip->transport + UDP_SIZE;
    if (ip->protocol != PROTOCOL_UDP || ip->is_fragment || work->payload >= work->end)
        return false;
    u32 remotes =
        find_in_index(work->snapshot, socket_key(KEY_KIND_ENDPOINT, ip->destination, ip->is_v6, (u16)ip->ports));
    struct prefix_value *remote = find_prefix(remotes, ip->source, ip->is_v6);
    if (!remote || !remote->target)
        return false;

    work->tunnel = remote->target;
    work->source_port = ip->ports >> 16;
    work->traffic_class = ip->traffic_class;
    return READ_ONCE(AT(struct tunnel, work->tunnel)->receives);
}

INLINE enum verdict plan_datagram(struct __sk_buff *skb, struct work *work) {
    u32 udp = work->payload - UDP_SIZE;
    if (read16(work, udp + UDP_LENGTH) != work->end - udp || !load_bytes(skb, work, WHOLE_LOOK))
        return LEAVE;

    struct tunnel *tunnel = AT(struct tunnel, work->tunnel);
    plan_count(work, tunnel->counters + TUNNEL_COUNTER_RECEIVED, work->end - work->payload);
    if (work->is_v6 && read16(work, udp + UDP_CHECKSUM) == 0)
        plan_count(work, tunnel->counters + TUNNEL_COUNTER_ZERO_CHECKSUMS, 0);
    if (tunnel->payload == PAYLOAD_MPLS)
        return plan_mpls(work);
    if (tunnel->payload == PAYLOAD_BIER) {
        u64 key = index_key(KEY_KIND_BIFT_ID, label_of(read32(work, work->payload)));
        return plan_bier(work, find_in_index(work->snapshot, key), work->payload, false);
    }

    enum verdict verdict = parse_whole_ip(work, work->payload);
    return verdict == PLANNED ? plan_delivery(work, tunnel->deliver, work->ip.ttl) : verdict;
}

// Settles a planned datagram. A copy that is eliminated keeps only the counts of its arrival.
INLINE enum verdict settle_datagram(struct __sk_buff *skb, struct work *work, u32 pseudo_header_sum) {
    if (!accepts_checksum(skb, work, pseudo_header_sum))
        return LEAVE;
    if (!prepare_copies(skb, work))
        return LEAVE_IN_ORDER;

    enum claim claim = work->member ? eliminate(work) : CLAIM_FIRST;
    if (claim == CLAIM_DUPLICATE) {
        work->copy_count = 0;
        work->pending_count = work->arrival_count;
        plan_count(work, snapshot_of(work)->counters + NODE_COUNTER_DUPLICATE, 0);
    }
    return claim == CLAIM_UNDECIDED ? LEAVE_IN_ORDER : PLANNED;
}

// The workers take a train in one system call, so they are as quick with it as the programs could be.
INLINE bool is_too_long(struct __sk_buff *skb, struct work *work) {
    return skb->gso_size || work->end > MAX_PACKET;
}

INLINE int take_datagram(struct __sk_buff *skb, struct work *work) {
    if (!begin(skb, work, ETHERNET_SIZE) || !find_tunnel(work))
        return TCX_NEXT;

    struct ip_packet *ip = &work->ip;
    ref gate = gate_of(last_word(ip->source, ip->is_v6), work->source_port);
    u32 pseudo_header_sum = sum_udp_pseudo_header(ip->source, ip->destination, ip->end - ip->transport);
    enum verdict verdict = is_too_long(skb, work) ? LEAVE_IN_ORDER : plan_datagram(skb, work);
    if (verdict == PLANNED)
        verdict = is_closed(gate) ? LEAVE_IN_ORDER : settle_datagram(skb, work, pseudo_header_sum);
    if (verdict == PLANNED)
        return transmit(skb, work);

    if (verdict == LEAVE_IN_ORDER) {
        u32 each = skb->gso_size;
        u32 before_last = each ? (work->end - work->payload - 1) / each * each : 0;
        close_gate(skb, work, gate, work->payload + before_last, 0);
    }
    return TCX_NEXT;
}

INLINE int take_packet(struct __sk_buff *skb, struct work *work) {
    u32 link[4] = {swap32(skb->ifindex)};
    struct prefix_value *found = find_prefix(snapshot_of(work)->links, link, false);
    if (!found)
        return TCX_NEXT;
    ref interface = found->target;
    if (!begin(skb, work, AT(struct interface, interface)->link_header_size) || needs_worker_at_edge(work))
        return TCX_NEXT;

    struct ip_packet *ip = &work->ip;
    ref gate = gate_of(last_word(ip->source, ip->is_v6) ^ last_word(ip->destination, ip->is_v6), ip->ports);
    enum verdict verdict = is_too_long(skb, work) ? LEAVE_IN_ORDER : plan_from_host(work, interface);
    if (verdict == PLANNED && (is_closed(gate) || !finish_checksum(skb, work) || !prepare_copies(skb, work)))
        verdict = LEAVE_IN_ORDER;
    if (verdict == LEAVE_IN_ORDER)
        close_gate(skb, work, gate, 0, ip->transport + UDP_CHECKSUM);
    if (verdict != PLANNED)
        return TCX_NEXT;

    if (work->numbering_service)
        number_copies(work);
    return transmit(skb, work);
}

// A link that is itself carried by Plait brings a clone back here while its original is still in hand.
INLINE struct work *acquire_work(void) {
    struct work *work = own_work();
    if (!work || work->is_busy)
        return 0;

    work->snapshot = READ_ONCE(ROOT->snapshot);
    work->is_busy = work->snapshot != 0;
    return work->is_busy ? work : 0;
}

// On the ingress of each link that tunnels use.
PROGRAM int from_underlay(struct __sk_buff *skb) {
    if (skb->pkt_type != PACKET_HOST || skb->vlan_present)
        return TCX_NEXT;
    struct work *work = acquire_work();
    if (!work)
        return TCX_NEXT;

    int result = take_datagram(skb, work);
    work->is_busy = false;
    return result;
}

// On the egress of each tun.
PROGRAM int from_host(struct __sk_buff *skb) {
    struct work *work = acquire_work();
    if (!work)
        return TCX_NEXT;

    int result = take_packet(skb, work);
    work->is_busy = false;
    return result;
}

// On the egress of loopback. See send_copy.
PROGRAM int relay(__attribute__((unused)) struct __sk_buff *skb) {
    struct work *work = own_work();
    if (!work || !work->relay_link)
        return TCX_NEXT;

    u32 link = work->relay_link;
    work->relay_link = 0;
    return bpf_redirect_neigh(link, &work->relay_neighbor, sizeof(work->relay_neighbor), 0);
}

// On the egress of each link that IPv6 tunnels use. It gives the sockets' datagrams, and so the probes, the flow label
// that the programs give theirs. Routers hash it, so they would otherwise take another path.
PROGRAM int label_flow(struct __sk_buff *skb) {
    u32 header[FIRST_LOOK / sizeof(u32)];
    ref snapshot = READ_ONCE(ROOT->snapshot);
    if (skb->protocol != swap16(ETHERTYPE_IPV6) || !snapshot)
        return TCX_NEXT;
    if (bpf_skb_load_bytes(skb, ETHERNET_SIZE, header, sizeof(header)) ||
        ((u8 *)header)[IPV6_NEXT_HEADER] != PROTOCOL_UDP)
        return TCX_NEXT;

    u32 ports = swap32(header[IPV6_SIZE / sizeof(u32)]);
    u32 first = swap32((swap32(header[0]) & ~IPV6_FLOW_LABEL_BITS) | flow_label(ports >> 16));
    u64 key = socket_key(KEY_KIND_SENDER, header + IPV6_SOURCE / sizeof(u32), true, (u16)ports);
    if (first != header[0] && find_in_index(snapshot, key))
        bpf_skb_store_bytes(skb, ETHERNET_SIZE, &first, sizeof(first), BPF_F_RECOMPUTE_CSUM);
    return TCX_NEXT;
}
