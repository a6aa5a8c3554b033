// The workers' FlowHash, which is XXH3 of 8 or 32 bytes with a seed. A flow must get the same port on both paths.
#include "work.h"

// The first words of XXH3's secret.
#define SECRET_0 0xbe4ba423396cfeb8ull
#define SECRET_1 0x1cad21f72c81017cull
#define SECRET_2 0xdb979083e96dd4deull
#define SECRET_3 0x1f67b3b7a4a44072ull

#define XXH_PRIME64_1 0x9e3779b185ebca87ull

// The multipliers of GoldenRatio.cs.
#define GOLDEN_RATIO_64 0x9e3779b97f4a7c15ull
#define GOLDEN_RATIO_32 0x9e3779b1

INLINE u64 rotate_left(u64 value, u32 bits) {
    return value << bits | value >> (64 - bits);
}

// Mixes a value into a hash.
INLINE u64 hash_with(u64 seed, u64 value) {
    const u64 prime = 0x9fb21c651e98df25ull;
    seed ^= (u64)swap32((u32)seed) << 32;
    u64 hash = rotate_left(value, 32) ^ ((SECRET_1 ^ SECRET_2) - seed);
    hash ^= rotate_left(hash, 49) ^ rotate_left(hash, 24);
    hash *= prime;
    hash ^= (hash >> 35) + sizeof(value);
    hash *= prime;
    return hash ^ hash >> 28;
}

// Reserved labels come and go within a flow, so they are left out (RFC 6790 section 4.3).
INLINE u64 hash_with_label(u64 hash, u32 label) {
    return label < FIRST_LABEL ? hash : hash_with(hash, label);
}

// Spreads hashes evenly over 0 to count - 1.
INLINE u32 pick(u64 hash, u32 count) {
    return ((hash >> 32) * count + ((u64)(u32)hash * count >> 32)) >> 32;
}

// The two halves of a 128-bit product, XORed. eBPF multiplies only to 64 bits.
INLINE u64 folded_product(u64 first, u64 second) {
    u64 low_low = (u64)(u32)first * (u32)second;
    u64 high_low = (first >> 32) * (u32)second;
    u64 low_high = (u64)(u32)first * (second >> 32);
    u64 middle = (low_low >> 32) + (u32)high_low + low_high;
    u64 high = (first >> 32) * (second >> 32) + (high_low >> 32) + (middle >> 32);
    return first * second ^ high;
}

INLINE u64 join_words(const u32 *words) {
    return (u64)words[1] << 32 | words[0];
}

// Hashes the five-tuple of the parsed IP packet.
INLINE u64 hash_ip(struct work *work) {
    struct ip_packet *ip = &work->ip;
    u64 seed = (u64)ip->protocol << 32 | ip->ports;
    if (!ip->is_v6)
        return hash_with(seed, (u64)ip->destination[0] << 32 | ip->source[0]);

    u64 hash = 32 * XXH_PRIME64_1;
    hash += folded_product(join_words(ip->source) ^ (SECRET_0 + seed), join_words(ip->source + 2) ^ (SECRET_1 - seed));
    hash += folded_product(join_words(ip->destination) ^ (SECRET_2 + seed),
                           join_words(ip->destination + 2) ^ (SECRET_3 - seed));
    hash ^= hash >> 37;
    hash *= 0x165667919e3779f9ull;
    return hash ^ hash >> 32;
}
