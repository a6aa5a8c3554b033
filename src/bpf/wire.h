// Sizes, offsets and numbers of the headers on the wire.
#pragma once
#include "kernel.h"

enum {
    ETHERNET_SIZE = 14,
    ETHERTYPE_IPV4 = 0x0800,
    ETHERTYPE_IPV6 = 0x86dd,

    IPV4_SIZE = 20,
    IPV4_LENGTH = 2,
    IPV4_FRAGMENT = 6,
    IPV4_TTL = 8,
    IPV4_PROTOCOL = 9,
    IPV4_CHECKSUM = 10,
    IPV4_SOURCE = 12,
    IPV4_DESTINATION = 16,
    IPV4_WITHOUT_OPTIONS = 0x45,
    IPV4_DONT_FRAGMENT = 0x4000,
    IPV4_FRAGMENT_BITS = 0x3fff,

    IPV6_SIZE = 40,
    IPV6_PAYLOAD_LENGTH = 4,
    IPV6_NEXT_HEADER = 6,
    IPV6_HOP_LIMIT = 7,
    IPV6_SOURCE = 8,
    IPV6_DESTINATION = 24,
    IPV6_FLOW_LABEL_BITS = 0xfffff,

    UDP_SIZE = 8,
    UDP_LENGTH = 4,
    UDP_CHECKSUM = 6,
    SELF_PING_PORT = 8503,

    LABEL_SIZE = 4,
    CONTROL_WORD_SIZE = 4,
    MAX_TTL = 255,
};

enum protocol {
    PROTOCOL_HOP_BY_HOP = 0,
    PROTOCOL_ICMP = 1,
    PROTOCOL_TCP = 6,
    PROTOCOL_UDP = 17,
    PROTOCOL_DCCP = 33,
    PROTOCOL_ROUTING = 43,
    PROTOCOL_FRAGMENT = 44,
    PROTOCOL_ESP = 50,
    PROTOCOL_AH = 51,
    PROTOCOL_ICMPV6 = 58,
    PROTOCOL_DESTINATION_OPTIONS = 60,
    PROTOCOL_SCTP = 132,
    PROTOCOL_UDP_LITE = 136,
};

enum icmp_type {
    ICMP_ECHO_REPLY = 0,
    ICMP_ECHO = 8,
    ICMPV6_ECHO = 128,
    ICMPV6_ECHO_REPLY = 129,
};

// RFC 3168.
enum ecn {
    NOT_ECT = 0,
    ECT_1 = 1,
    ECT_0 = 2,
    CE = 3,
    ECN_BITS = 3,
};

enum reserved_label {
    IPV4_EXPLICIT_NULL = 0,
    ROUTER_ALERT = 1,
    IPV6_EXPLICIT_NULL = 2,
    IMPLICIT_NULL = 3,
    ENTROPY_LABEL_INDICATOR = 7,
    FIRST_LABEL = 16,
    LAST_LABEL = 0xfffff,
};

INLINE u32 ip_header_size(bool is_v6) {
    return is_v6 ? IPV6_SIZE : IPV4_SIZE;
}

INLINE u32 dscp_of(u32 traffic_class) {
    return traffic_class >> 2;
}

// A label stack entry (RFC 3032 section 2.1), in the host's byte order.
#define BOTTOM_OF_STACK 0x100

INLINE u32 label_entry(u32 label, u32 tc, bool is_bottom, u32 ttl) {
    return label << 12 | tc << 9 | (is_bottom ? BOTTOM_OF_STACK : 0) | ttl;
}

INLINE u32 label_of(u32 entry) {
    return entry >> 12;
}

INLINE u32 tc_of(u32 entry) {
    return entry >> 9 & 7;
}

INLINE bool is_bottom(u32 entry) {
    return entry & BOTTOM_OF_STACK;
}

INLINE u32 ttl_of(u32 entry) {
    return entry & 0xff;
}

INLINE bool is_explicit_null(u32 label) {
    return label == IPV4_EXPLICIT_NULL || label == IPV6_EXPLICIT_NULL;
}

INLINE u32 explicit_null(bool is_v6) {
    return is_v6 ? IPV6_EXPLICIT_NULL : IPV4_EXPLICIT_NULL;
}
