// Reads an IP header, as the workers' IpPacket does, and says which packets the edge leaves to them.
#include "work.h"

enum ip_parse {
    NOT_IP,
    // It has options or extension headers, which only the workers read.
    UNUSUAL_IP,
    PLAIN_IP,
};

INLINE bool has_ports(u32 protocol) {
    return protocol == PROTOCOL_UDP || protocol == PROTOCOL_TCP || protocol == PROTOCOL_SCTP ||
           protocol == PROTOCOL_DCCP || protocol == PROTOCOL_UDP_LITE;
}

INLINE bool is_extension_header(u32 protocol) {
    return protocol == PROTOCOL_HOP_BY_HOP || protocol == PROTOCOL_ROUTING || protocol == PROTOCOL_FRAGMENT ||
           protocol == PROTOCOL_DESTINATION_OPTIONS;
}

INLINE void copy_address(u32 *to, const u32 *from, bool is_v6) {
    to[0] = from[0];
    to[1] = is_v6 ? from[1] : 0;
    to[2] = is_v6 ? from[2] : 0;
    to[3] = is_v6 ? from[3] : 0;
}

INLINE bool is_same_address(const u32 *first, const u32 *second) {
    return !((first[0] ^ second[0]) | (first[1] ^ second[1]) | (first[2] ^ second[2]) | (first[3] ^ second[3]));
}

INLINE enum ip_parse parse_ipv4(struct ip_packet *ip, const u8 *header) {
    if (header[0] != IPV4_WITHOUT_OPTIONS)
        return header[0] > IPV4_WITHOUT_OPTIONS ? UNUSUAL_IP : NOT_IP;
    if (negate(fold(sum_ipv4_header((u32 *)header))))
        return NOT_IP;

    ip->transport = ip->start + IPV4_SIZE;
    ip->end = ip->start + swap16(*(u16 *)&header[IPV4_LENGTH]);
    ip->is_v6 = false;
    ip->protocol = header[IPV4_PROTOCOL];
    ip->ttl = header[IPV4_TTL];
    ip->traffic_class = header[1];
    ip->is_fragment = (swap16(*(u16 *)&header[IPV4_FRAGMENT]) & IPV4_FRAGMENT_BITS) != 0;
    copy_address(ip->source, (u32 *)&header[IPV4_SOURCE], false);
    copy_address(ip->destination, (u32 *)&header[IPV4_DESTINATION], false);
    return PLAIN_IP;
}

INLINE enum ip_parse parse_ipv6(struct ip_packet *ip, const u8 *header) {
    ip->transport = ip->start + IPV6_SIZE;
    ip->end = ip->transport + swap16(*(u16 *)&header[IPV6_PAYLOAD_LENGTH]);
    ip->is_v6 = true;
    ip->protocol = header[IPV6_NEXT_HEADER];
    ip->ttl = header[IPV6_HOP_LIMIT];
    ip->traffic_class = swap16(*(u16 *)header) >> 4;
    ip->is_fragment = false;
    copy_address(ip->source, (u32 *)&header[IPV6_SOURCE], true);
    copy_address(ip->destination, (u32 *)&header[IPV6_DESTINATION], true);
    return is_extension_header(ip->protocol) ? UNUSUAL_IP : PLAIN_IP;
}

// Fills in work->ip from the header at this offset.
STAGE int parse_ip(struct work *work, u32 start) {
    if (!work || start + IPV4_SIZE > work->end)
        return NOT_IP;

    struct ip_packet *ip = &work->ip;
    u8 *header = bytes_at(work, start);
    u32 version = header[0] >> 4;
    ip->start = start;
    enum ip_parse result = NOT_IP;
    if (version == 4)
        result = parse_ipv4(ip, header);
    else if (version == 6)
        result = parse_ipv6(ip, header);
    if (result != PLAIN_IP)
        return result;
    if (ip->end < ip->transport || ip->end > work->end)
        return NOT_IP;

    bool shows_ports = !ip->is_fragment && has_ports(ip->protocol) && ip->transport + sizeof(u32) <= ip->end;
    ip->ports = shows_ports ? read32(work, ip->transport) : 0;
    return PLAIN_IP;
}

// Parses a packet that leaves its labels or its tunnel here, and so must fill the rest of the datagram.
INLINE enum verdict parse_whole_ip(struct work *work, u32 start) {
    enum ip_parse result = parse_ip(work, start);
    if (result == NOT_IP)
        return LEAVE;
    return result == PLAIN_IP && work->ip.end == work->end ? PLANNED : LEAVE_IN_ORDER;
}

INLINE bool is_multicast(struct ip_packet *ip) {
    u32 first = swap32(ip->destination[0]);
    return ip->is_v6 ? first >> 24 == 0xff : first >> 28 == 0xe;
}

// 224.0.0.0/24, or an IPv6 scope of 2 or less.
INLINE bool is_link_multicast(struct ip_packet *ip) {
    u32 first = swap32(ip->destination[0]);
    return ip->is_v6 ? first >> 24 == 0xff && (first >> 16 & 0xf) <= 2 : first >> 8 == 0xe00000;
}

// LSP ping goes to 127/8, plain or mapped into IPv6 (RFC 8029 section 2.1). This takes in all of ::/32.
INLINE bool may_be_for_router(struct ip_packet *ip) {
    return ip->is_v6 ? ip->destination[0] == 0 : swap32(ip->destination[0]) >> 24 == 127;
}

INLINE bool is_icmp_other_than_echo(struct work *work) {
    struct ip_packet *ip = &work->ip;
    if (ip->protocol != (ip->is_v6 ? PROTOCOL_ICMPV6 : PROTOCOL_ICMP))
        return false;

    u32 type = *bytes_at(work, ip->transport);
    return ip->is_v6 ? type != ICMPV6_ECHO && type != ICMPV6_ECHO_REPLY : type != ICMP_ECHO && type != ICMP_ECHO_REPLY;
}

// Whether the parsed packet must meet the host through a worker. Those cut and merge TCP, which is as fast, and clamp
// its MSS. They also have the OAM, and act on ICMP errors.
INLINE bool needs_worker_at_edge(struct work *work) {
    struct ip_packet *ip = &work->ip;
    return ip->protocol == PROTOCOL_TCP || may_be_for_router(ip) || is_icmp_other_than_echo(work) ||
           (ip->protocol == PROTOCOL_UDP && (u16)ip->ports == SELF_PING_PORT);
}

// Passes the outer ECN field inward (RFC 6040 section 4.2). Returns -1 for the pairs that the workers drop or log.
INLINE int merge_ecn(u32 inner_class, u32 outer_class) {
    u32 inner = inner_class & ECN_BITS;
    u32 outer = outer_class & ECN_BITS;
    if (outer == NOT_ECT || outer == inner || (inner == CE && outer == ECT_0))
        return inner_class;
    if (inner != NOT_ECT && (outer == CE || inner == ECT_0))
        return (inner_class & ~ECN_BITS) | outer;
    return -1;
}

// Starts a copy of the parsed packet, with this TTL and this traffic class in its header.
INLINE void add_ip_copy(struct work *work, u32 ttl, u32 traffic_class) {
    struct ip_packet *ip = &work->ip;
    struct copy *copy = add_copy(work, ip->transport);
    u8 *header = &copy->headers[OUTER_ROOM];
    u32 *arrived = (u32 *)bytes_at(work, ip->start);
    for (u32 word = 0; word < IPV6_SIZE / sizeof(u32); word++)
        ((u32 *)header)[word] = arrived[word];
    copy->header_size = ip_header_size(ip->is_v6);
    if (ip->is_v6) {
        *(u16 *)header = swap16((swap16(*(u16 *)header) & 0xf00f) | traffic_class << 4);
        header[IPV6_HOP_LIMIT] = ttl;
        return;
    }

    header[1] = traffic_class;
    header[IPV4_TTL] = ttl;
    *(u16 *)&header[IPV4_CHECKSUM] = 0;
    *(u16 *)&header[IPV4_CHECKSUM] = negate(fold(sum_ipv4_header((u32 *)header)));
}

// Plans to give the parsed packet to the host, as IpDelivery does.
INLINE enum verdict plan_delivery(struct work *work, ref interface_ref, u32 ttl) {
    if (!interface_ref || ttl == 0 || needs_worker_at_edge(work))
        return LEAVE;

    struct interface *interface = AT(struct interface, interface_ref);
    u32 link = READ_ONCE(interface->link);
    if (!link)
        return LEAVE;
    int traffic_class = merge_ecn(work->ip.traffic_class, work->traffic_class);
    if (traffic_class < 0)
        return LEAVE_IN_ORDER;

    add_ip_copy(work, ttl, traffic_class);
    struct copy *copy = last_copy(work);
    copy->tunnel = 0;
    copy->link = link;
    copy->is_v6 = work->ip.is_v6;
    plan_count(work, interface->counters + INTERFACE_COUNTER_SENT, work->ip.end - work->ip.start);
    return PLANNED;
}
