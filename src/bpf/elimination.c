// DetNet's packet elimination function (PEF, RFC 8964 section 4.2.2.2), for a flow that runs steadily.
//
// The worker's PacketElimination stays the judge of restarts and outages. It hands a member over by setting its trail.
// The programs then take each copy that follows closely on that member's last. Both sides claim a number in the same
// window before they pass it on, so it passes once. A journal tells the worker of each copy that it did not see.
#include "work.h"

// A trail holds this flag, the member's last sequence number, and that copy's place in a count that goes on across
// restarts.
#define TRAIL_IS_SET (1ull << 63)

// A block of the window has the first of 32 places in its high half, and a bit for each of them in the low.
#define BLOCK_PLACES 32
#define CLAIM_TRIES 4

// PacketElimination.RunStep: how far a copy may be ahead of its member's last.
#define MAX_SEQUENCE_STEP 16

// Room for what other processors add between a look at the journal and a record.
#define JOURNAL_SPARE 4096

enum claim {
    CLAIM_UNDECIDED,
    CLAIM_FIRST,
    CLAIM_DUPLICATE,
};

INLINE bool meets(u32 condition, u32 value) {
    return condition == UNSET || condition == value;
}

// Finds the member among those with one S-label (RFC 9025 section 4).
STAGE ref find_member(struct work *work, ref next) {
    if (!work)
        return 0;

    u32 tunnel = AT(struct tunnel, work->tunnel)->index;
    ROLLED for (u32 step = 0; step < MAX_MEMBERS && next; step++) {
        struct incoming_member *member = AT(struct incoming_member, next);
        if (meets(member->tunnel, tunnel) && meets(member->source_port, work->source_port) &&
            meets(member->dscp, dscp_of(work->traffic_class)))
            return next;
        next = member->next;
    }
    return 0;
}

// Plans what becomes of a copy under an S-label if it is the first, as ServiceEgress does.
INLINE enum verdict plan_service_egress(struct work *work, ref first_member, u32 tc) {
    ref member_ref = find_member(work, first_member);
    ref service_ref = member_ref ? AT(struct incoming_member, member_ref)->service : 0;
    u32 packet = work->stack_end + CONTROL_WORD_SIZE;
    work->sequence = read32(work, work->stack_end);
    bool is_oam = work->sequence >> 28;
    if (!service_ref || packet >= work->end || is_oam)
        return LEAVE;

    struct service *service = AT(struct service, service_ref);
    u32 ttl = work->ttl;
    if (service->member_count && ttl <= 1)
        return LEAVE;
    work->member = member_ref;
    work->arrival_count = work->pending_count;
    work->ttl = ttl - 1;
    plan_count(work, service->counters, work->end - packet);
    enum verdict verdict = plan_members(work, service_ref, work->stack_end, tc);
    if (verdict != PLANNED || !service->egress)
        return verdict;

    verdict = parse_whole_ip(work, packet);
    return verdict == PLANNED ? plan_delivery(work, service->egress, exposed_ttl(work, ttl, work->ip.ttl)) : verdict;
}

// SharedWindow.TryClaim does the same.
INLINE enum claim claim_place(ref window_ref, u32 place) {
    struct window *window = AT(struct window, window_ref);
    u64 *block = ITEM(u64, window->blocks, place / BLOCK_PLACES & window->block_mask);
    u32 first = place - place % BLOCK_PLACES;
    u64 bit = 1ull << place % BLOCK_PLACES;
    ROLLED for (u32 attempt = 0; attempt < CLAIM_TRIES; attempt++) {
        u64 seen = READ_ONCE(*block);
        s32 newer_by = first - (u32)(seen >> 32);
        if (newer_by < 0)
            break;
        if (newer_by == 0 && seen & bit)
            return CLAIM_DUPLICATE;
        u64 claimed = newer_by ? (u64)first << 32 | bit : seen | bit;
        if (__sync_val_compare_and_swap(block, seen, claimed) == seen)
            return CLAIM_FIRST;
    }
    return CLAIM_UNDECIDED;
}

INLINE enum claim follow_trail(struct incoming_member *member, u64 trail, u32 sequence) {
    struct service *service = AT(struct service, member->service);
    if (!service->window)
        return CLAIM_FIRST;

    struct window *window = AT(struct window, service->window);
    u32 step = (sequence - (u32)(trail >> 32)) & service->sequence_mask;
    u32 place = (u32)trail + step;
    s32 ahead = place - READ_ONCE(window->highest);
    s32 length = window->length;
    if (step == 0 || step > min(MAX_SEQUENCE_STEP, length) || ahead < -length || ahead > length)
        return CLAIM_UNDECIDED;

    enum claim claim = claim_place(service->window, place);
    if (claim == CLAIM_UNDECIDED)
        return claim;
    if (ahead > 0)
        window->highest = place;

    // If the worker has taken the member back meanwhile, that stands.
    __sync_val_compare_and_swap(&member->trail, trail, TRAIL_IS_SET | (u64)sequence << 32 | place);
    return claim;
}

// Decides whether the planned copy passes.
INLINE enum claim eliminate(struct work *work) {
    struct incoming_member *member = AT(struct incoming_member, work->member);
    struct journal *journal = AT(struct journal, snapshot_of(work)->journal);
    u64 trail = READ_ONCE(member->trail);
    u32 tail = READ_ONCE(journal->tail);
    if (!(trail & TRAIL_IS_SET) || READ_ONCE(journal->head) - tail > JOURNAL_RECORDS - JOURNAL_SPARE)
        return CLAIM_UNDECIDED;
    enum claim claim = follow_trail(member, trail, work->sequence);
    if (claim == CLAIM_UNDECIDED)
        return claim;

    u32 position = __sync_fetch_and_add(&journal->head, 1);
    struct journal_record *record = ITEM(struct journal_record, journal->records, position % JOURNAL_RECORDS);
    record->time = bpf_ktime_get_ns();
    record->member = member->index;
    record->tunnel = AT(struct tunnel, work->tunnel)->index;
    record->sequence = work->sequence;

    // The exchange is a barrier, so the worker finds the record whole.
    __sync_lock_test_and_set(&record->stamp, position + 1);
    return claim;
}
