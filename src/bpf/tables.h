// The tables that the node writes and the programs read. Plait.Node/KernelPath/Layout has the same structs in C#, and
// says what each field means. A test compares the two.
//
// All of them are in the heap, which is one array map that the node has mapped into its memory. They refer to each
// other by their offsets there. Only prefixes are in a map of their own.
#pragma once
#include "kernel.h"

// An offset in the heap. 0 stands for none, which always leaves the packet to the workers.
typedef u32 ref;

// An index of the counters.
typedef u32 counter;

enum limits {
    GATES = 16384,
    FINGERPRINT_SIZE = 96,
    JOURNAL_RECORDS = 65536,
    MAX_CHAIN = 8,
    MAX_VIAS = 64,
    MAX_COPIES = 32,
    MAX_TREES = 32,
    MAX_TREE_DEPTH = 64,
    MAX_LEAF_RULES = 64,
    FIELDS = 24,
};

// For a setting that is not given, and for a condition that everything meets.
#define UNSET 0xffffffff

struct root {
    ref snapshot;
    u32 is_paused;
    ref gates;
};

enum node_counter {
    NODE_COUNTER_TAKEN,
    NODE_COUNTER_DUPLICATE,
    NODE_COUNTER_TUNNEL_DOWN,
    NODE_COUNTER_SEND_FAILED,
};

struct snapshot {
    ref index;
    u32 index_mask;
    u32 links;
    ref next_hops;
    u32 next_hop_count;
    ref journal;
    counter counters;
    u32 is_uniform;
};

enum key_kind {
    KEY_KIND_LABEL,
    KEY_KIND_BIFT_ID,
    KEY_KIND_ENDPOINT,
    KEY_KIND_SENDER,
};

struct index_entry {
    u64 key;
    ref next;
    u32 value;
};

struct prefix_key {
    u32 length;
    u32 table;
    u32 address[4];
};

struct prefix_value {
    ref target;
    u32 length;
};

enum payload {
    PAYLOAD_MPLS,
    PAYLOAD_IP,
    PAYLOAD_BIER,
};

enum tunnel_counter {
    TUNNEL_COUNTER_RECEIVED,
    TUNNEL_COUNTER_SENT,
    TUNNEL_COUNTER_ZERO_CHECKSUMS,
};

struct tunnel {
    u32 local[4];
    u32 public_local[4];
    u32 remote[4];
    u32 index;
    u32 is_up;
    u32 carries_members;
    u32 penalty;
    u32 payload_mtu;
    u32 receives;
    ref path;
    ref shares;
    u32 share_count;
    ref share_marks;
    u32 slots;
    ref permits;
    ref deliver;
    counter counters;
    u32 dscp;
    u32 ttl;
    u16 remote_port;
    u8 is_v6;
    u8 payload;
    u8 has_zero_checksum;
    u8 has_ecn;
    u8 may_fragment;
    u8 has_own_labels;
};

struct path {
    ref ports;
    u32 link;
    u32 neighbor_family;
    u32 neighbor[4];
};

struct via {
    u64 seed;
    u32 next;
    ref labels;
    u32 tc;
    u16 weight;
    u8 label_count;
    u8 is_backup;
    u8 has_entropy_label;
};

struct group {
    ref vias;
    u32 count;
    u32 salt;
    ref deliver;
    u8 replicates;
    u8 is_learned;
};

enum operation {
    OPERATION_LEAVE,
    OPERATION_POP,
    OPERATION_FORWARD,
    OPERATION_DELIVER,
    OPERATION_SERVICE,
    OPERATION_BIER,
};

struct label {
    u32 operation;
    ref target;
    u32 permit;
    counter counters;
};

enum interface_counter {
    INTERFACE_COUNTER_RECEIVED,
    INTERFACE_COUNTER_SENT,
};

struct interface {
    u32 link;
    u32 link_header_size;
    u32 has_routes;
    u32 static_routes;
    u32 learned_routes;
    ref classifier;
    u32 has_bier;
    counter counters;
};

enum field {
    FIELD_IP_VERSION = 9,
    FIELD_DESTINATION = 10,
    FIELD_SOURCE = 14,
    FIELD_DSCP = 18,
    FIELD_FLOW_LABEL = 19,
    FIELD_PROTOCOL = 20,
    FIELD_DESTINATION_PORT = 21,
    FIELD_SOURCE_PORT = 22,
    FIELD_SPI = 23,
};

struct classifier {
    ref roots;
    u32 root_count;
    ref nodes;
    ref rules;
};

struct split {
    u32 field;
    u32 threshold;
    u32 first;
    u32 second;
};

struct rule {
    u32 rank;
    ref service;
    ref conditions;
    u32 condition_count;
};

struct condition {
    u32 field;
    u32 low;
    u32 high;
};

struct service {
    ref members;
    u32 member_count;
    ref sequence;
    u32 sequence_mask;
    ref egress;
    ref window;
    counter counters;
};

enum member_counter {
    MEMBER_COUNTER_COPIES,
    MEMBER_COUNTER_DROPPED,
};

struct outgoing_member {
    ref tunnel;
    ref labels;
    u32 label_count;
    u32 tc;
    u32 dscp;
    counter counters;
    u16 source_port;
    u16 remote_port;
    u8 has_zero_checksum;
};

struct incoming_member {
    u64 trail;
    ref next;
    ref service;
    u32 index;
    u32 tunnel;
    u32 source_port;
    u32 dscp;
};

struct window {
    u32 highest;
    u32 length;
    ref blocks;
    u32 block_mask;
};

struct journal {
    u32 head;
    u32 tail;
    ref records;
};

struct journal_record {
    u64 time;
    u32 stamp;
    u32 member;
    u32 tunnel;
    u32 sequence;
};

struct bift {
    u32 length;
    u32 own_position;
    ref entries;
    counter counters;
};

struct bift_entry {
    ref branches;
    u32 branch_count;
    ref bits;
    u32 is_backup;
};

struct branch {
    u64 salt;
    ref tunnel;
    ref mask;
    u32 bift_id;
    counter counters;
};

struct tally {
    u64 packets;
    u64 bytes;
};

// The mask keeps any offset inside the heap, which has room for one more struct after it.
#define AT(type, offset) ((type *)(LINKED(heap) + (opaque(offset) & LINKED(heap_mask) & -(u64) _Alignof(type))))
#define ITEM(type, array, index) AT(type, (array) + (index) * sizeof(type))
#define ROOT ((struct root *)LINKED(heap))
