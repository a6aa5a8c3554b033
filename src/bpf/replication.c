// DetNet's packet replication function (PRF, RFC 8964 section 4.2.2.1), as PacketReplication does it.
#include "work.h"

#define MAX_MEMBERS 16

INLINE void push_member_label(struct work *work, ref member_ref, u32 index, u32 tc) {
    struct outgoing_member *member = AT(struct outgoing_member, member_ref);
    bool is_last = index + 1 == member->label_count;
    u32 ttl = is_last ? work->ttl : pushed_ttl(work, work->ttl);
    append32(last_copy(work), label_entry(*ITEM(u32, member->labels, index), tc, is_last, ttl));
}

// Plans one member's copy. A packet that starts here gets room for its control word too.
STAGE int plan_member(struct work *work, ref member_ref, u32 kept, u32 tc) {
    if (!work)
        return LEAVE;

    struct outgoing_member *member = AT(struct outgoing_member, member_ref);
    if (work->numbering_service && would_loop(work, member->tunnel, member->remote_port))
        return LEAVE;
    plan_count(work, member->counters + MEMBER_COUNTER_COPIES, 0);
    if (!AT(struct tunnel, member->tunnel)->carries_members) {
        plan_count(work, member->counters + MEMBER_COUNTER_DROPPED, 0);
        return plan_tunnel_down(work);
    }
    if (would_lose_mark(work, member->tunnel))
        return LEAVE_IN_ORDER;

    struct copy *copy = add_copy(work, kept);
    tc = opaque(member->tc == UNSET ? tc : member->tc);
    ROLLED for (u32 index = 0; index < MAX_PUSHED && index < member->label_count; index++) {
        push_member_label(work, member_ref, index, tc);
    }
    if (work->numbering_service)
        append32(copy, 0);

    enum verdict verdict = plan_tunnel(work, member->tunnel, 0, work->traffic_class, top_ttl(copy));
    copy->is_member = true;
    copy->share_mark = 0;
    copy->source_port = member->source_port;
    copy->destination_port = member->remote_port;
    copy->has_zero_checksum = member->has_zero_checksum;
    if (member->dscp != UNSET)
        copy->traffic_class = member->dscp << 2 | (copy->traffic_class & ECN_BITS);
    return verdict;
}

// Plans a copy for each member, whose S-label gets work->ttl.
STAGE int plan_members(struct work *work, ref service_ref, u32 kept, u32 tc) {
    struct service *service = AT(struct service, service_ref);
    ROLLED for (u32 index = 0; index < MAX_MEMBERS && index < service->member_count; index++) {
        enum verdict verdict = plan_member(work, service->members + index * sizeof(struct outgoing_member), kept, tc);
        if (verdict != PLANNED)
            return verdict;
    }
    return PLANNED;
}

// Takes a packet from a tun into a service.
INLINE enum verdict plan_service_ingress(struct work *work, ref service_ref) {
    work->numbering_service = service_ref;
    work->ttl = pushed_ttl(work, work->ip.ttl);
    plan_count(work, AT(struct service, service_ref)->counters, work->end);
    return plan_members(work, service_ref, 0, dscp_of(work->traffic_class) >> 3);
}

// Gives the planned copies the service's next number. The workers take theirs from the same word.
STAGE int number_copies(struct work *work) {
    if (!work)
        return 0;

    struct service *service = AT(struct service, work->numbering_service);
    u32 sequence = __sync_fetch_and_add(AT(u32, service->sequence), 1) & service->sequence_mask;
    ROLLED for (u32 index = 0; index < MAX_MEMBERS && index < work->copy_count; index++) {
        struct copy *copy = copy_at(work, index);
        *header_word(copy, copy->header_size - CONTROL_WORD_SIZE) = swap32(sequence);
    }
    return 0;
}
