// Internet checksums (RFC 1071), and the state that the kernel keeps about them. Sums are in the wire's byte order.
#include "work.h"

INLINE u32 fold(u64 sum) {
    sum = (sum >> 32) + (u32)sum;
    sum = (sum >> 16) + (u16)sum;
    sum = (sum >> 16) + (u16)sum;
    return (sum >> 16) + (u16)sum;
}

INLINE u32 negate(u32 sum) {
    return (u16)~fold(sum);
}

INLINE u64 sum_address(const u32 *address) {
    return (u64)address[0] + address[1] + address[2] + address[3];
}

INLINE u64 sum_ipv4_header(const u32 *header) {
    return (u64)header[0] + header[1] + header[2] + header[3] + header[4];
}

INLINE u32 sum_udp_pseudo_header(const u32 *source, const u32 *destination, u32 udp_length) {
    return fold(sum_address(source) + sum_address(destination) + swap16(PROTOCOL_UDP) + swap16(udp_length));
}

// 0 means that there is no checksum, so its other form is sent (RFC 768).
INLINE u16 udp_checksum(u64 sum) {
    u32 checksum = negate(fold(sum));
    return checksum ? checksum : 0xffff;
}

// Sums whole words, of which there may be no more than a chunk. One label is the usual case, and not worth a call.
INLINE u32 sum_words(void *words, u64 size) {
    size = opaque(size);
    if (size == sizeof(u32))
        return fold(*(u32 *)words);
    return size == 0 || size > CHUNK_SIZE ? 0 : fold((u32)bpf_csum_diff(0, 0, words, size, 0));
}

INLINE u32 sum_chunk(struct __sk_buff *skb, struct work *work, u32 from) {
    u64 size = opaque(min(work->end - from, CHUNK_SIZE));
    if (size == 0 || size > CHUNK_SIZE)
        return 0;
    bpf_skb_load_bytes(skb, work->link_header_size + from, work->chunk, size);
    *(u32 *)&work->chunk[size] = 0;
    return sum_words(work->chunk, (size + 3) & ~3);
}

// Sums the arrived payload, unless that has been done.
STAGE u32 sum_payload(struct __sk_buff *skb, struct work *work) {
    if (!work)
        return 0;
    if (work->payload_sum != UNSET)
        return work->payload_sum;

    u64 sum = 0;
    ROLLED for (u32 done = 0; done < MAX_PACKET && work->payload + done < work->end; done += CHUNK_SIZE) {
        sum += sum_chunk(skb, work, work->payload + done);
    }
    return work->payload_sum = fold(sum);
}

// Sums `bytes` between two offsets, which are whole words apart.
INLINE u32 sum_bytes(struct work *work, u32 from, u32 to) {
    return sum_words(bytes_at(work, from), to - from);
}

// Whether the kernel has left a checksum of this packet for the link to finish. No helper says so. But when it has,
// bpf_l4_csum_replace leaves alone whatever field it is given.
INLINE bool probe_unfinished(struct __sk_buff *skb, struct work *work) {
    u16 before = *(u16 *)work->bytes;
    u16 after = before;
    bpf_l4_csum_replace(skb, work->link_header_size, 0, 1, sizeof(u16));
    bpf_skb_load_bytes(skb, work->link_header_size, &after, sizeof(after));
    if (after == before)
        return true;
    bpf_skb_store_bytes(skb, work->link_header_size, &before, sizeof(before), 0);
    return false;
}

// Makes the kernel forget that a checksum is unfinished, which it does once the header with it has been removed.
// The bytes that this destroys are written again from their copy.
STAGE int forget_unfinished(struct __sk_buff *skb, struct work *work) {
    if (!work)
        return -1;

    u32 removed = work->link_header_size + ip_header_size(work->is_v6) + sizeof(u16);
    work->intact_from = removed;
    if (work->size >= removed + ip_header_size(work->is_v6)) {
        work->size -= removed;
        return bpf_skb_adjust_room(skb, -removed, BPF_ADJ_ROOM_MAC, 0);
    }

    // The kernel leaves no less than an IP header, so a tiny packet is padded meanwhile.
    u32 length = work->link_header_size + work->size;
    return bpf_skb_change_tail(skb, length + removed, 0) || bpf_skb_adjust_room(skb, -removed, BPF_ADJ_ROOM_MAC, 0) ||
           bpf_skb_adjust_room(skb, removed, BPF_ADJ_ROOM_MAC, 0) || bpf_skb_change_tail(skb, length, 0);
}

// Whether a socket would take the arrived datagram's checksum.
INLINE bool accepts_checksum(struct __sk_buff *skb, struct work *work, u32 pseudo_header_sum) {
    u32 udp = work->payload - UDP_SIZE;
    u16 field = *(u16 *)bytes_at(work, udp + UDP_CHECKSUM);
    if (field == 0)
        return !work->is_v6 || AT(struct tunnel, work->tunnel)->has_zero_checksum;
    if (bpf_csum_level(skb, BPF_CSUM_LEVEL_QUERY) >= 0)
        return true;

    // A datagram from this machine crosses a veth unfinished, with only the pseudo-header's sum.
    work->is_unfinished = field == pseudo_header_sum && probe_unfinished(skb, work);
    if (work->is_unfinished)
        return true;

    u32 *header = (u32 *)bytes_at(work, udp);
    return negate(fold((u64)pseudo_header_sum + header[0] + header[1] + sum_payload(skb, work))) == 0;
}

// Finishes the checksum that the host has left unfinished in a packet from a tun, in the copy of its bytes. Only
// UDP's is known well enough, so it returns false for any other.
INLINE bool finish_checksum(struct __sk_buff *skb, struct work *work) {
    work->is_unfinished = probe_unfinished(skb, work);
    if (!work->is_unfinished)
        return true;

    struct ip_packet *ip = &work->ip;
    u16 *field = (u16 *)bytes_at(work, ip->transport + UDP_CHECKSUM);
    u32 pseudo_header_sum = sum_udp_pseudo_header(ip->source, ip->destination, ip->end - ip->transport);
    if (ip->protocol != PROTOCOL_UDP || ip->transport + UDP_SIZE > ip->end || *field != pseudo_header_sum)
        return false;

    u64 whole = sum_payload(skb, work);
    *field = udp_checksum(whole + negate(sum_bytes(work, 0, ip->transport)));
    work->payload_sum = fold(whole + negate(pseudo_header_sum) + *field);
    return true;
}
