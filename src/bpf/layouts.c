// The object records only the types that its functions name, and the test of the layouts needs all those of tables.h.
// No program calls this.
#include "tables.h"

struct layouts {
    struct root root;
    struct snapshot snapshot;
    struct index_entry index_entry;
    struct prefix_key prefix_key;
    struct prefix_value prefix_value;
    struct tunnel tunnel;
    struct path path;
    struct via via;
    struct group group;
    struct label label;
    struct interface interface;
    struct classifier classifier;
    struct split split;
    struct rule rule;
    struct condition condition;
    struct service service;
    struct outgoing_member outgoing_member;
    struct incoming_member incoming_member;
    struct window window;
    struct journal journal;
    struct journal_record journal_record;
    struct bift bift;
    struct bift_entry bift_entry;
    struct branch branch;
    struct tally tally;
    enum limits limits;
    enum node_counter node_counter;
    enum key_kind key_kind;
    enum payload payload;
    enum tunnel_counter tunnel_counter;
    enum operation operation;
    enum interface_counter interface_counter;
    enum field field;
    enum member_counter member_counter;
};

STAGE int name_layouts(struct layouts *layouts) {
    return layouts != 0;
}
