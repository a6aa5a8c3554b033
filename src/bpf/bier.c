// BIER transit (RFC 8279 section 6.5), as BierReceiver and BierSender do it. The workers serve a BFIR and a BFER.
#include "work.h"

// RFC 8296 section 2.1.
#define BIER_HEADER_SIZE 12
#define BIER_MPLS_NIBBLE 0x50000000
#define BIER_NIBBLE_BITS 0xf0000000
#define BIER_VERSION_BITS 0x0f000000
#define BIER_ENTROPY_BITS 0x000fffff
#define BIER_RESERVED_BITS 0x30000000
#define BIER_DSCP_BITS 0x0fc00000
#define BIER_DSCP_SHIFT 22
#define BIER_OUTER_TTL 64

#define BIT_STRING_WORDS (MAX_BIT_STRING / sizeof(u64))

INLINE u32 bit_string_length(u32 second_word) {
    return 32 << (second_word >> 20 & 0xf);
}

// Counts the bits below the lowest that is set, with no branch for the verifier to follow.
INLINE u32 trailing_zeros(u64 word) {
    u64 below = (word & -word) - 1;
    below -= below >> 1 & 0x5555555555555555ull;
    below = (below & 0x3333333333333333ull) + (below >> 2 & 0x3333333333333333ull);
    below = (below + (below >> 4)) & 0x0f0f0f0f0f0f0f0full;
    return below * 0x0101010101010101ull >> 56;
}

INLINE u64 *bit_string_word(struct work *work, u32 index) {
    return &work->bit_string[opaque(index) & (BIT_STRING_WORDS - 1)];
}

// The lowest position that is still to be served, or UNSET. Position 0 is the low bit of the last byte.
STAGE u32 lowest_position(struct work *work, u32 words) {
    if (!work)
        return UNSET;

    ROLLED for (u32 passed = 0; passed < BIT_STRING_WORDS && passed < words; passed++) {
        u64 word = *bit_string_word(work, words - 1 - passed);
        if (word)
            return 64 * passed + trailing_zeros(__builtin_bswap64(word));
    }
    return UNSET;
}

// Moves one word's bits under a mask from the bit string to the last copy.
STAGE int move_bits(struct work *work, ref mask, u32 index) {
    if (!work)
        return 0;

    u64 *rest = bit_string_word(work, index);
    u64 taken = *rest & *ITEM(u64, mask, index);
    struct copy *copy = last_copy(work);
    *rest ^= taken;
    *(u64 *)header_word(copy, copy->header_size) = taken;
    copy->header_size += sizeof(u64);
    return 0;
}

// BiftEntry.Choose. Returns none if every branch is down.
STAGE ref choose_branch(ref entry_ref, u64 entropy) {
    struct bift_entry *entry = AT(struct bift_entry, entry_ref);
    ref best = 0;
    u64 highest = 0;
    ROLLED for (u32 index = 0; index < MAX_COPIES && index < entry->branch_count; index++) {
        ref branch_ref = entry->branches + index * sizeof(struct branch);
        struct branch *branch = AT(struct branch, branch_ref);
        struct tunnel *tunnel = AT(struct tunnel, branch->tunnel);
        u64 draw = hash_with(entropy, branch->salt) >> 2 | ~(u64)tunnel->penalty << 62;
        if (tunnel->is_up && draw >= highest) {
            best = branch_ref;
            highest = draw;
        }
    }
    return best;
}

// Writes the words before a copy's bit string. A form that has no place for a class takes it from the outer header.
STAGE int write_bier_header(struct work *work, u32 start, ref branch_ref, bool came_with_label) {
    if (!work)
        return 0;

    struct branch *branch = AT(struct branch, branch_ref);
    struct copy *copy = last_copy(work);
    u32 first = read32(work, start);
    u32 second = read32(work, start + 4) & ~BIER_NIBBLE_BITS;
    u32 third = read32(work, start + 8) & ~BIER_RESERVED_BITS;
    u32 outer_dscp = dscp_of(work->traffic_class);
    u32 tc = came_with_label ? tc_of(first) : outer_dscp >> 3;
    if (came_with_label)
        third = (third & ~BIER_DSCP_BITS) | outer_dscp << BIER_DSCP_SHIFT;

    bool leaves_with_label = AT(struct tunnel, branch->tunnel)->payload == PAYLOAD_MPLS;
    append32(copy, label_entry(branch->bift_id, leaves_with_label ? tc : 0, true, ttl_of(first) - 1));
    append32(copy, leaves_with_label ? second | BIER_MPLS_NIBBLE : second);
    append32(copy, leaves_with_label ? third & ~BIER_DSCP_BITS : third);
    return 0;
}

// Plans the copy that serves a position, and takes all of that copy's bits out of the bit string.
STAGE int plan_branch(struct work *work, ref bift_ref, u32 start, u32 position, bool came_with_label) {
    if (!work)
        return LEAVE;

    struct bift *bift = AT(struct bift, bift_ref);
    ref entry_ref = *ITEM(ref, bift->entries, position);
    if (!entry_ref)
        return LEAVE_IN_ORDER;

    ref branch_ref = choose_branch(entry_ref, work->flow);
    struct branch *branch = AT(struct branch, branch_ref);

    // A worker drops what a backup would send back to where it came from.
    if (branch_ref && AT(struct bift_entry, entry_ref)->is_backup && branch->tunnel == work->tunnel)
        return LEAVE_IN_ORDER;

    struct copy *copy = add_copy(work, start + BIER_HEADER_SIZE + bift->length / 8);
    if (branch_ref)
        write_bier_header(work, start, branch_ref, came_with_label);
    ref mask = opaque(branch_ref ? branch->mask : AT(struct bift_entry, entry_ref)->bits);
    ROLLED for (u32 index = 0; index < BIT_STRING_WORDS && index < bift->length / 64; index++) {
        move_bits(work, mask, index);
    }
    if (!branch_ref) {
        work->copy_count--;
        return plan_tunnel_down(work);
    }

    if (would_lose_mark(work, branch->tunnel))
        return LEAVE_IN_ORDER;
    plan_count(work, branch->counters, payload_size(work, copy));
    return plan_tunnel(work, branch->tunnel, work->flow, work->traffic_class, BIER_OUTER_TTL);
}

// Takes a packet from its BIFT-id or its label on.
STAGE int plan_bier(struct work *work, ref bift_ref, u32 start, bool came_with_label) {
    if (!work || !bift_ref)
        return LEAVE;

    struct bift *bift = AT(struct bift, bift_ref);
    u32 words = bift->length / 64;
    u32 bits = start + BIER_HEADER_SIZE;
    u32 second = read32(work, start + 4);
    if (bits + bift->length / 8 >= work->end || ttl_of(read32(work, start)) <= 1)
        return LEAVE;
    if (second & BIER_VERSION_BITS || bit_string_length(second) != bift->length)
        return LEAVE;
    if (came_with_label && (second & BIER_NIBBLE_BITS) != BIER_MPLS_NIBBLE)
        return LEAVE;

    u32 own = bift->own_position;
    if (own != UNSET && *bytes_at(work, bits + bift->length / 8 - 1 - own / 8) & 1 << own % 8)
        return LEAVE_IN_ORDER;

    ROLLED for (u32 index = 0; index < BIT_STRING_WORDS && index < words; index++) {
        work->bit_string[index] = *(u64 *)bytes_at(work, bits + index * sizeof(u64));
    }
    work->flow = hash_with(0, second & BIER_ENTROPY_BITS);
    plan_count(work, bift->counters, work->end - start);
    ROLLED for (u32 served = 0; served <= MAX_COPIES; served++) {
        u32 position = lowest_position(work, words);
        if (position == UNSET)
            return served ? PLANNED : LEAVE;
        if (served == MAX_COPIES)
            break;
        enum verdict verdict = plan_branch(work, bift_ref, start, position, came_with_label);
        if (verdict != PLANNED)
            return verdict;
    }
    return LEAVE_IN_ORDER;
}
