// Carries out a plan: counts, rewrites the packet for each copy in turn, and sends it.
#include "work.h"

// TC_PRIO_INTERACTIVE, which a DetNet member's socket has too.
#define MEMBER_PRIORITY 6

// Processors have rows of counters apart, as far as there are rows, so that they seldom share a cache line.
INLINE void count(counter id, u32 bytes) {
    u64 offset = bpf_get_smp_processor_id() * LINKED(counter_row_size) + (u64)id * sizeof(struct tally);
    offset = opaque(offset) & LINKED(counters_mask) & -sizeof(struct tally);
    struct tally *tally = (struct tally *)(LINKED(counters) + offset);
    __sync_fetch_and_add(&tally->packets, 1);
    if (bytes)
        __sync_fetch_and_add(&tally->bytes, bytes);
}

STAGE int count_planned(struct work *work) {
    if (!work)
        return 0;

    ROLLED for (u32 index = 0; index < MAX_TALLIES && index < work->pending_count; index++) {
        count(work->pending[index].id, work->pending[index].bytes);
    }
    count(snapshot_of(work)->counters + NODE_COUNTER_TAKEN, 0);
    return 0;
}

// Linux's own flow labels come from a secret, so on this path both kinds of datagram get theirs from the source port.
INLINE u32 flow_label(u32 source_port) {
    return source_port * GOLDEN_RATIO_32 % IPV6_FLOW_LABEL_BITS + 1;
}

// Asks the kernel's routes about a copy whose link depends on its ports. A socket's datagram takes the same link.
STAGE int find_link(struct __sk_buff *skb, struct work *work, u32 index) {
    if (!work)
        return false;

    struct copy *copy = copy_at(work, index);
    struct tunnel *tunnel = AT(struct tunnel, copy->tunnel);
    u32 dscp_bits = copy->traffic_class & ~ECN_BITS;
    struct bpf_fib_lookup query = {
        .family = copy->is_v6 ? AF_INET6 : AF_INET,
        .protocol = PROTOCOL_UDP,
        .source_port = swap16(copy->source_port),
        .destination_port = swap16(copy->destination_port),
        .length = ip_header_size(copy->is_v6) + UDP_SIZE + payload_size(work, copy),
        .ifindex = LOOPBACK_IFINDEX,
        .tos_or_flowinfo = copy->is_v6 ? swap32(dscp_bits << 20) : dscp_bits,
    };
    copy_address(query.source, tunnel->local, true);
    copy_address(query.destination, tunnel->remote, true);
    if (bpf_fib_lookup(skb, &query, sizeof(query), BPF_FIB_LOOKUP_SKIP_NEIGH))
        return false;

    copy->link = query.ifindex;
    copy->neighbor.family = query.family;
    copy_address(copy->neighbor.address, query.destination, true);
    return true;
}

// Does the last things that need the packet as it arrived, or that may still leave it to a worker.
STAGE int prepare_copies(struct __sk_buff *skb, struct work *work) {
    if (!work)
        return false;

    ROLLED for (u32 index = 0; index < MAX_COPIES && index < work->copy_count; index++) {
        struct copy *copy = copy_at(work, index);
        if (!copy->link && !find_link(skb, work, index))
            return false;
        if (copy->tunnel && !copy->has_zero_checksum)
            sum_payload(skb, work);
    }
    return true;
}

// Sums what follows a copy's UDP header. Its new headers may be longer than one call can sum.
INLINE u32 sum_copy(struct work *work, u32 index) {
    struct copy *copy = copy_at(work, index);
    u32 replaced = min(work->payload + CHUNK_SIZE, copy->kept);
    u32 added = min(CHUNK_SIZE, copy->header_size);
    u64 sum = work->payload_sum;
    sum += negate(sum_bytes(work, work->payload, replaced));
    if (replaced < copy->kept)
        sum += negate(sum_bytes(work, replaced, copy->kept));
    sum += sum_words(&copy->headers[OUTER_ROOM], added);
    if (added < copy->header_size) {
        u32 *last = (u32 *)&copy->headers[OUTER_ROOM + CHUNK_SIZE];
        sum += (u64)last[0] + last[1] + last[2];
    }
    return fold(sum);
}

INLINE void write_ipv4(struct copy *copy, struct tunnel *tunnel, u32 udp_length) {
    // A socket numbers only the datagrams that it may have to cut up (RFC 6864).
    u32 id = tunnel->may_fragment ? (u16)bpf_get_prandom_u32() : 0;
    u32 *header = (u32 *)&copy->headers[OUTER_ROOM - UDP_SIZE - IPV4_SIZE];
    header[0] = swap32(IPV4_WITHOUT_OPTIONS << 24 | copy->traffic_class << 16 | (IPV4_SIZE + udp_length));
    header[1] = swap32(id << 16 | IPV4_DONT_FRAGMENT);
    header[2] = swap32((u32)copy->ttl << 24 | PROTOCOL_UDP << 16);
    header[3] = tunnel->local[0];
    header[4] = tunnel->remote[0];
    header[2] |= negate(fold(sum_ipv4_header(header))) << 16;
}

INLINE void write_ipv6(struct copy *copy, struct tunnel *tunnel, u32 udp_length) {
    u32 *header = (u32 *)copy->headers;
    header[0] = swap32(6 << 28 | copy->traffic_class << 20 | flow_label(copy->source_port));
    header[1] = swap32(udp_length << 16 | PROTOCOL_UDP << 8 | copy->ttl);
    copy_address(header + IPV6_SOURCE / sizeof(u32), tunnel->local, true);
    copy_address(header + IPV6_DESTINATION / sizeof(u32), tunnel->remote, true);
}

INLINE void write_outer_headers(struct work *work, u32 index) {
    struct copy *copy = copy_at(work, index);
    struct tunnel *tunnel = AT(struct tunnel, copy->tunnel);
    u32 udp_length = UDP_SIZE + payload_size(work, copy);
    if (copy->is_v6)
        write_ipv6(copy, tunnel, udp_length);
    else
        write_ipv4(copy, tunnel, udp_length);

    u32 *udp = (u32 *)&copy->headers[OUTER_ROOM - UDP_SIZE];
    udp[0] = swap32((u32)copy->source_port << 16 | copy->destination_port);
    udp[1] = swap16(udp_length);
    if (copy->has_zero_checksum)
        return;
    u64 sum = sum_udp_pseudo_header(tunnel->local, tunnel->remote, udp_length);
    udp[1] |= (u32)udp_checksum(sum + udp[0] + udp[1] + sum_copy(work, index)) << 16;
}

INLINE long resize_front(struct __sk_buff *skb, u32 from, u32 to) {
    return from == to ? 0 : bpf_skb_adjust_room(skb, to - from, BPF_ADJ_ROOM_MAC, 0);
}

// Gives the packet another size and IP version, by adding or removing bytes at its front. A change of version adds or
// removes 20 by itself, so the steps come in the order that keeps the packet longest.
INLINE int reshape(struct __sk_buff *skb, struct work *work, u32 size, bool is_v6) {
    const u32 difference = IPV6_SIZE - IPV4_SIZE;
    u32 old_size = work->size;
    bool was_v6 = work->is_v6;
    work->size = size;
    work->is_v6 = is_v6;
    if (is_v6 == was_v6)
        return resize_front(skb, old_size, size);
    if (is_v6)
        return bpf_skb_change_proto(skb, swap16(ETHERTYPE_IPV6), 0) || resize_front(skb, old_size + difference, size);
    return resize_front(skb, old_size, size + difference) || bpf_skb_change_proto(skb, swap16(ETHERTYPE_IPV4), 0);
}

// Writes back the bytes that this copy keeps, and an earlier step has destroyed.
INLINE int restore_kept(struct __sk_buff *skb, struct work *work, u32 kept, u32 offset) {
    if (kept >= work->intact_from) {
        work->intact_from = kept;
        return 0;
    }

    u64 from = opaque(kept);
    u64 size = opaque(min(work->intact_from, work->end) - kept);
    if (from > BYTES_SIZE / 2 || size == 0 || size > BYTES_SIZE / 2)
        return -1;
    work->intact_from = kept;
    return bpf_skb_store_bytes(skb, ETHERNET_SIZE + offset, &work->bytes[from], size, BPF_F_RECOMPUTE_CSUM);
}

// Turns the packet into one of its copies. Only a lack of memory makes this fail.
STAGE int rewrite(struct __sk_buff *skb, struct work *work, u32 index) {
    if (!work)
        return -1;

    struct copy *copy = copy_at(work, index);
    u64 outer_size = 0;
    if (copy->tunnel) {
        write_outer_headers(work, index);
        outer_size = ip_header_size(copy->is_v6) + UDP_SIZE;
    }
    u64 size = opaque(outer_size + copy->header_size);
    if (size == 0 || size > outer_size + MAX_HEADER)
        return -1;

    u64 flags = BPF_F_RECOMPUTE_CSUM | BPF_F_INVALIDATE_HASH;
    return reshape(skb, work, outer_size + payload_size(work, copy), copy->is_v6) ||
           bpf_skb_store_bytes(skb, ETHERNET_SIZE, &copy->headers[OUTER_ROOM - outer_size], size, flags) ||
           restore_kept(skb, work, copy->kept, size);
}

// What a socket's datagram would have: for IPv4, the kernel's ip_tos2prio.
INLINE u32 priority_of(struct copy *copy) {
    if (copy->is_member)
        return MEMBER_PRIORITY;
    return copy->is_v6 ? 0 : 0x4620 >> 4 * (copy->traffic_class >> 3 & 3) & 0xf;
}

// ShareUse.Mark. Only a round's first packet writes, so the processors' caches keep the line.
INLINE void mark_share(ref share_mark) {
    if (share_mark && !READ_ONCE(*AT(u8, share_mark)))
        *AT(u8, share_mark) = 1;
}

// The last copy is the packet itself. A clone cannot be sent to a neighbor by its IP address, so the others go to
// loopback, where the program `relay` does that before the call returns.
INLINE int send_copy(struct __sk_buff *skb, struct work *work, u32 index) {
    struct copy *copy = copy_at(work, index);
    if (!copy->tunnel)
        return bpf_redirect(copy->link, BPF_F_INGRESS);

    skb->mark = 0;
    skb->priority = priority_of(copy);
    mark_share(copy->share_mark);
    count(AT(struct tunnel, copy->tunnel)->counters + TUNNEL_COUNTER_SENT, payload_size(work, copy));
    if (index + 1 == work->copy_count)
        return bpf_redirect_neigh(copy->link, &copy->neighbor, sizeof(copy->neighbor), 0);

    work->relay_link = copy->link;
    work->relay_neighbor = copy->neighbor;
    bpf_clone_redirect(skb, LOOPBACK_IFINDEX, 0);
    work->relay_link = 0;
    return TCX_DROP;
}

INLINE int fail_from(struct work *work, u32 index) {
    ROLLED for (; index < MAX_COPIES && index < work->copy_count; index++) {
        count(snapshot_of(work)->counters + NODE_COUNTER_SEND_FAILED, 0);
    }
    return TCX_DROP;
}

// Readies the arrived packet for rewriting.
INLINE int take_over(struct __sk_buff *skb, struct work *work) {
    work->size = work->end;
    work->intact_from = 0;
    if (work->is_unfinished) {
        if (forget_unfinished(skb, work))
            return -1;

        // From a tun, the checksum that was finished in the copy of the bytes must be written too.
        if (!work->tunnel && work->intact_from < work->ip.transport + UDP_SIZE)
            work->intact_from = work->ip.transport + UDP_SIZE;
    }
    return work->link_header_size ? 0 : bpf_skb_change_head(skb, ETHERNET_SIZE, 0);
}

// Returns the program's result.
STAGE int transmit(struct __sk_buff *skb, struct work *work) {
    if (!work)
        return TCX_DROP;

    count_planned(work);
    if (work->copy_count == 0)
        return TCX_DROP;
    if (take_over(skb, work))
        return fail_from(work, 0);

    int result = TCX_DROP;
    ROLLED for (u32 index = 0; index < MAX_COPIES && index < work->copy_count; index++) {
        if (rewrite(skb, work, index))
            return fail_from(work, index);
        result = send_copy(skb, work, index);
    }
    return result;
}
