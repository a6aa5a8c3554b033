// The two kinds of lookup: by an exact key in the snapshot's index, and by the longest prefix.
#include "work.h"

#define KEY_KIND_SHIFT 60

INLINE u64 index_key(enum key_kind kind, u64 value) {
    return (u64)kind << KEY_KIND_SHIFT | value;
}

INLINE u64 socket_key(enum key_kind kind, const u32 *address, bool is_v6, u32 port) {
    u64 hash = hash_with(port << 1 | is_v6, join_words(address));
    return index_key(kind, hash_with(hash, join_words(address + 2)) >> (64 - KEY_KIND_SHIFT));
}

// Returns 0 for a key that is not there.
STAGE u32 find_in_index(ref snapshot_ref, u64 key) {
    struct snapshot *snapshot = AT(struct snapshot, snapshot_ref);
    u32 bucket = (key ^ key >> 32) * GOLDEN_RATIO_64 >> 32 & snapshot->index_mask;
    ref next = *ITEM(ref, snapshot->index, bucket);
    ROLLED for (u32 step = 0; step < MAX_CHAIN && next; step++) {
        struct index_entry *entry = AT(struct index_entry, next);
        if (entry->key == key)
            return entry->value;
        next = entry->next;
    }
    return 0;
}

// A table has an even number for IPv4, and the next for IPv6. Table 0 is empty.
INLINE struct prefix_value *find_prefix(u32 table, const u32 *address, bool is_v6) {
    if (!table)
        return 0;

    struct prefix_key key = {
        .length = 8 * (sizeof(key.table) + sizeof(key.address)),
        .table = table + is_v6,
        .address = {address[0], address[1], address[2], address[3]},
    };
    return bpf_map_lookup_elem((void *)LINKED(prefixes), &key);
}
