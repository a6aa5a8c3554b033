// Keeps a flow in order when some of its packets go to a worker, as trains do.
//
// Flows are hashed to gates. A packet that is left in order closes its gate, by writing its fingerprint there. While a
// gate is closed its packets all go to the worker, and each writes its own. The worker opens the gate when it has sent
// the packet that the gate names. Since nothing is counted, a packet that is lost on the way leaves nothing wrong.
// If the worker sees none of a gate's packets for long, as when a firewall drops them, the programs open it themselves.
// OrderGates is the worker's side, and has the same two hashes.
#include "work.h"

// The gates' clock has ticks of about a millisecond.
#define NANOSECONDS_TO_TICKS_SHIFT 20
#define MAX_WAIT_TICKS 1000

INLINE ref gate_of(u32 address_word, u32 ports) {
    u64 hash = ((u64)address_word << 32 | ports) * GOLDEN_RATIO_64;
    return ROOT->gates + pick(hash, GATES) * sizeof(u32);
}

// The word of an address that differs most between hosts.
INLINE u32 last_word(const u32 *address, bool is_v6) {
    return swap32(is_v6 ? address[3] : address[0]);
}

// When a gate began to wait for the worker, which writes 0 here with each of its packets.
INLINE u32 *waiting_since(ref gate) {
    return AT(u32, gate + GATES * sizeof(u32));
}

INLINE u32 ticks(void) {
    return bpf_ktime_get_ns() >> NANOSECONDS_TO_TICKS_SHIFT | 1;
}

STAGE int open_if_abandoned(ref gate) {
    u32 since = READ_ONCE(*waiting_since(gate));
    if (!since || (s32)(ticks() - since) < MAX_WAIT_TICKS)
        return false;

    *AT(u32, gate) = 0;
    return true;
}

INLINE bool is_closed(ref gate) {
    return READ_ONCE(ROOT->is_paused) || (READ_ONCE(*AT(u32, gate)) && !open_if_abandoned(gate));
}

// Closes a gate behind the packet that starts at this offset. The kernel may yet change the two bytes at `skipped`.
STAGE int close_gate(struct __sk_buff *skb, struct work *work, ref gate, u32 start, u32 skipped) {
    if (!work)
        return 0;

    u64 *words = (u64 *)work->chunk;
    for (u32 index = 0; index < FINGERPRINT_SIZE / sizeof(u64); index++)
        words[index] = 0;
    u64 size = opaque(min(work->end - start, FINGERPRINT_SIZE));
    if (size == 0 || size > FINGERPRINT_SIZE)
        return 0;
    bpf_skb_load_bytes(skb, work->link_header_size + start, words, size);
    if (skipped)
        *(u16 *)&work->chunk[opaque(skipped) & 63] = 0;

    u64 hash = work->end - start;
    for (u32 index = 0; index < FINGERPRINT_SIZE / sizeof(u64); index++) {
        hash = (hash ^ words[index]) * GOLDEN_RATIO_64;
        hash ^= hash >> 32;
    }
    if (!READ_ONCE(*AT(u32, gate)) || !READ_ONCE(*waiting_since(gate)))
        *waiting_since(gate) = ticks();
    *AT(u32, gate) = hash | 1;
    return 0;
}
