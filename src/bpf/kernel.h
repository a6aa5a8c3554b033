// The little of the kernel's interface that the programs use. With no system header, any machine builds the same
// object.
#pragma once

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef int s32;
typedef _Bool bool;

#define true 1
#define false 0

#define INLINE static inline __attribute__((always_inline))

// The verifier checks a global function once, however often it is called. It assumes that any pointer may be null.
// Each return is a mispredicted branch under some of the kernel's mitigations. So a function that every packet passes
// is a stage only where the verifier would otherwise walk it once for each turn of a loop.
#define STAGE __attribute__((noinline))

#define PROGRAM __attribute__((section("programs")))

// A loop that stays one keeps the object small.
#define ROLLED _Pragma("clang loop unroll(disable)")

// The address of a map, or a number, which the loader fills in.
#define LINKED(name)                                                                                                   \
    ({                                                                                                                 \
        u64 linked;                                                                                                    \
        asm("%0 = " #name " ll" : "=r"(linked));                                                                       \
        linked;                                                                                                        \
    })

#define swap16 __builtin_bswap16
#define swap32 __builtin_bswap32

// Hides a value from the optimizer, which would otherwise remove a bound that the verifier needs to see.
INLINE u64 opaque(u64 value) {
    asm volatile("" : "+r"(value));
    return value;
}

INLINE u32 min(u32 first, u32 second) {
    return first < second ? first : second;
}

// Reads a value once, where the node may change it meanwhile.
#define READ_ONCE(value) (*(volatile typeof(value) *)&(value))

struct __sk_buff {
    u32 len;
    u32 pkt_type;
    u32 mark;
    u32 queue_mapping;
    u32 protocol;
    u32 vlan_present;
    u32 vlan_tci;
    u32 vlan_proto;
    u32 priority;
    u32 ingress_ifindex;
    u32 ifindex;
    u32 unused[33];
    u32 gso_size;
};

struct bpf_redir_neigh {
    u32 family;
    u32 address[4];
};

struct bpf_fib_lookup {
    u8 family;
    u8 protocol;
    u16 source_port;
    u16 destination_port;
    u16 length;
    u32 ifindex;
    u32 tos_or_flowinfo;
    u32 source[4];
    u32 destination[4];
    u32 unused[4];
};

enum {
    TCX_NEXT = -1,
    TCX_DROP = 2,

    PACKET_HOST = 0,
    LOOPBACK_IFINDEX = 1,
    AF_INET = 2,
    AF_INET6 = 10,

    BPF_F_INGRESS = 1,
    BPF_F_RECOMPUTE_CSUM = 1,
    BPF_F_INVALIDATE_HASH = 2,
    BPF_ADJ_ROOM_MAC = 1,
    BPF_CSUM_LEVEL_QUERY = 0,
    BPF_FIB_LOOKUP_SKIP_NEIGH = 4,
};

// A helper is called by its number.
static void *(*const bpf_map_lookup_elem)(void *map, const void *key) = (void *)1;
static u64 (*const bpf_ktime_get_ns)(void) = (void *)5;
static u32 (*const bpf_get_prandom_u32)(void) = (void *)7;
static u32 (*const bpf_get_smp_processor_id)(void) = (void *)8;
static long (*const bpf_skb_store_bytes)(void *skb, u32 offset, const void *from, u64 length, u64 flags) = (void *)9;
static long (*const bpf_l4_csum_replace)(void *skb, u32 offset, u64 from, u64 to, u64 size) = (void *)11;
static long (*const bpf_clone_redirect)(void *skb, u32 ifindex, u64 flags) = (void *)13;
static long (*const bpf_redirect)(u32 ifindex, u64 flags) = (void *)23;
static long (*const bpf_skb_load_bytes)(void *skb, u32 offset, void *to, u64 length) = (void *)26;
static long (*const bpf_csum_diff)(void *from, u64 from_size, void *to, u64 to_size, u32 seed) = (void *)28;
static long (*const bpf_skb_change_proto)(void *skb, u16 protocol, u64 flags) = (void *)31;
static long (*const bpf_skb_change_tail)(void *skb, u32 length, u64 flags) = (void *)38;
static long (*const bpf_skb_change_head)(void *skb, u32 length, u64 flags) = (void *)43;
static long (*const bpf_skb_adjust_room)(void *skb, s32 change, u32 mode, u64 flags) = (void *)50;
static long (*const bpf_fib_lookup)(void *skb, struct bpf_fib_lookup *query, u32 size, u32 flags) = (void *)69;
static long (*const bpf_csum_level)(void *skb, u64 level) = (void *)135;
static long (*const bpf_redirect_neigh)(u32 ifindex, struct bpf_redir_neigh *hop, u32 size, u64 flags) = (void *)152;
