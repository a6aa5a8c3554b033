// What the stages know of the packet in hand. Each processor has one of these.
//
// The stages only plan: they read a copy of the packet's first bytes, and list the copies to send and what to count.
// So the packet is unchanged for as long as it may yet be left to a worker.
#pragma once
#include "tables.h"
#include "wire.h"

enum verdict {
    // The workers handle this packet, and all others like it.
    LEAVE,
    // The workers handle this packet, so the rest of its flow must wait behind it. See gates.c.
    LEAVE_IN_ORDER,
    PLANNED,
};

#define BYTES_SIZE 1024
#define MAX_PACKET 9216
#define MAX_TALLIES 128
#define MAX_BIT_STRING 512
#define OUTER_ROOM (IPV6_SIZE + UDP_SIZE)
#define MAX_HEADER (12 + MAX_BIT_STRING)
#define CHUNK_SIZE 512

// An IP header that has been checked. Offsets are in `bytes`.
struct ip_packet {
    u32 start;
    u32 transport;
    u32 end;
    u32 source[4];
    u32 destination[4];
    // The source port is the high half. It is 0 for fragments, and for protocols with no ports.
    u32 ports;
    u8 is_v6;
    u8 protocol;
    u8 ttl;
    u8 traffic_class;
    u8 is_fragment;
};

// A packet to send: new headers, and then the arrived packet from `kept` on.
struct copy {
    // None for a delivery to an interface.
    ref tunnel;
    // The byte that tells the prober that the source port carries data. None with no probes.
    ref share_mark;
    // 0 while the kernel's routes are yet to be asked.
    u32 link;
    struct bpf_redir_neigh neighbor;
    u32 kept;
    u32 header_size;
    u16 source_port;
    u16 destination_port;
    u8 traffic_class;
    u8 ttl;
    u8 is_v6;
    u8 has_zero_checksum;
    u8 is_member;
    // The outer IP and UDP headers end at OUTER_ROOM, and the rest start there.
    u8 headers[OUTER_ROOM + MAX_HEADER + 8] __attribute__((aligned(8)));
};

struct pending_count {
    counter id;
    u32 bytes;
};

struct work {
    u32 is_busy;
    ref snapshot;

    // While a clone is on its way through loopback, where it is to go.
    u32 relay_link;
    struct bpf_redir_neigh relay_neighbor;

    // The arrived packet. Offsets count from its IP header. Its payload starts after the UDP header, or on a tun at 0.
    u32 link_header_size;
    u32 payload;
    u32 end;
    u32 payload_sum;
    bool is_v6;
    bool is_unfinished;

    // The tunnel that it came by, if any, and its outer fields.
    ref tunnel;
    u32 source_port;
    u32 traffic_class;

    // Its labels: the one in hand, where they end, and the TTL that the pops have left.
    u32 label_at;
    u32 stack_end;
    u32 ttl;

    struct ip_packet ip;
    u64 flow;

    // The best via so far.
    ref via;
    ref via_tunnel;
    u32 via_rank;
    u32 via_draw;
    u32 via_weight;

    // DetNet's: the first rule that matches, the service that numbers the packet, or the member that brought it.
    u32 fields[FIELDS + 8];
    u32 rule_rank;
    ref matched_service;
    ref numbering_service;
    ref member;
    u32 sequence;

    // What the sending has done to the packet so far.
    u32 size;
    u32 intact_from;

    u32 copy_count;
    u32 pending_count;
    // Those of the counts that hold for an eliminated copy too.
    u32 arrival_count;

    // An offset is masked for the verifier, and so a chunk must fit after any.
    u8 bytes[BYTES_SIZE + CHUNK_SIZE] __attribute__((aligned(8)));
    u8 chunk[CHUNK_SIZE + 8] __attribute__((aligned(8)));
    u64 bit_string[MAX_BIT_STRING / 8];
    struct pending_count pending[MAX_TALLIES];
    struct copy copies[MAX_COPIES];
};

INLINE struct snapshot *snapshot_of(struct work *work) {
    return AT(struct snapshot, work->snapshot);
}

INLINE u8 *bytes_at(struct work *work, u32 offset) {
    return &work->bytes[opaque(offset) & (BYTES_SIZE - 1)];
}

INLINE u32 read16(struct work *work, u32 offset) {
    return swap16(*(u16 *)bytes_at(work, offset));
}

INLINE u32 read32(struct work *work, u32 offset) {
    return swap32(*(u32 *)bytes_at(work, offset));
}

INLINE struct copy *copy_at(struct work *work, u32 index) {
    return &work->copies[opaque(index) & (MAX_COPIES - 1)];
}

INLINE struct copy *last_copy(struct work *work) {
    return copy_at(work, work->copy_count - 1);
}

// The tables have nothing that makes more than MAX_COPIES.
INLINE struct copy *add_copy(struct work *work, u32 kept) {
    struct copy *copy = copy_at(work, work->copy_count++);
    copy->kept = kept;
    copy->header_size = 0;
    copy->is_member = false;
    return copy;
}

INLINE u32 *header_word(struct copy *copy, u32 offset) {
    u64 bounded = opaque(offset);
    if (bounded > MAX_HEADER)
        bounded = MAX_HEADER;
    return (u32 *)&copy->headers[OUTER_ROOM + bounded];
}

INLINE void append32(struct copy *copy, u32 value) {
    *header_word(copy, copy->header_size) = swap32(value);
    copy->header_size += sizeof(u32);
}

INLINE u32 payload_size(struct work *work, struct copy *copy) {
    return copy->header_size + work->end - copy->kept;
}

// Counts a packet, if the plan is carried out. There is room for 32 labels, and for two counts with each copy.
INLINE void plan_count(struct work *work, counter id, u32 bytes) {
    struct pending_count *pending = &work->pending[opaque(work->pending_count++) & (MAX_TALLIES - 1)];
    pending->id = id;
    pending->bytes = bytes;
}

// RFC 3443: the TTL of a label that is pushed onto a header with this one.
INLINE u32 pushed_ttl(struct work *work, u32 under) {
    return snapshot_of(work)->is_uniform ? under : MAX_TTL;
}

// The TTL of the header that a pop exposes.
INLINE u32 exposed_ttl(struct work *work, u32 popped, u32 under) {
    return snapshot_of(work)->is_uniform ? min(popped, under) : under;
}
