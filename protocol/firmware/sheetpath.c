/* The controller's side of Sheetpath's line protocol. sheetpath.h tells how to use it.
 *
 * Theory of operation
 *
 * Bytes from the daemon pass the READER, which keeps one word at a time and fills in the fields of one line. The lines
 * of a PROPOSAL are laid beside the plans that they would change, each in that plan's slot. After the last line, all
 * take effect or none. sp_advance then hands out the steps of the PLANS as they fall due.
 *
 * All that the daemon must hear becomes a NOTE, in one list in the order in which it happened. The WRITER turns one
 * note at a time into a line. A note is lasting while a new link would need it: a report until its ACK, a module's
 * switch while it is off. Any other note is gone once it is sent. So a handshake is the list, said again from the top.
 * And so, whatever goes wrong on a link, it is safe to hang up.
 *
 *     DOWN --sp_connected--> OPENED --HELLO--> GREETED --WELCOME--> SETTLING --READY--> READY
 *       ^-------- sp_disconnected -------- CLOSING <-------- hang_up, from any of these
 */
#include "sheetpath.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define BIT(position) ((uint32_t)1 << (position))

#define PING_EVERY 500000
#define SILENCE 10000000 /* The daemon answers each PING, so after this long the link is dead. */
#define FIRST_PAUSE 100000
#define LONGEST_PAUSE 3200000
#define FURTHEST_TIME ((sp_time)1 << 62) /* Sums of such a time and a lead cannot overflow. */
#define LONGEST_TEXT 200                 /* No name is longer, and the daemon keeps no more of a reason. */
#define LONGEST_TOKEN 400
#define MOST_SHEETS 1000000000

enum phase { DOWN, CLOSING, OPENED, GREETED, SETTLING, READY };
enum slot_state { FREE, OFFERED, HELD, WITHDRAWN };
enum change { UNCHANGED, NEW_ROUTE, NO_ROUTE };

/* Saved blocks hold the numbers of the first eight, and the first four are reports. */
enum note_kind {
    NOTE_DELIVERED,
    NOTE_SPOILED, /* Delivered, and bad. */
    NOTE_BROKEN,
    NOTE_UNFED,
    NOTE_HAND, /* A count of a finisher that tells of a hand. */
    NOTE_OFF,
    NOTE_ON,
    NOTE_HALT,
    NOTE_FINISHER,
    NOTE_FEEDER,
    NOTE_TRAY,
    NOTE_STACK, /* A count of a tray without its finisher. */
    NOTE_SUSPECT,
    NOTE_SEEN,
    NOTE_RUN,
    NOTE_DELTA_E,
    NOTE_ACCEPT,
    NOTE_REJECT
};

/* ---- Text ---- */

static size_t length_of(const char *text)
{
    size_t length = 0;
    while (text[length] != '\0')
        length++;
    return length;
}

static int compare(const char *a, const char *b)
{
    while (*a != '\0' && *a == *b) {
        a++;
        b++;
    }
    return (unsigned char)*a - (unsigned char)*b;
}

static int lower(char c)
{
    return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

static bool same_but_for_case(const char *a, const char *b)
{
    while (*a != '\0' && lower(*a) == lower(*b)) {
        a++;
        b++;
    }
    return *a == *b;
}

static bool printable(char c)
{
    return c >= ' ' && c <= '~';
}

/* Copies as much as fits. */
static void copy_text(char *target, size_t size, const char *text)
{
    size_t i = 0;
    for (; i + 1 < size && text[i] != '\0'; i++)
        target[i] = text[i];
    target[i] = '\0';
}

static bool parse_count(const char *text, int64_t *count)
{
    uint64_t sum = 0;
    do {
        if (*text < '0' || *text > '9' || sum > INT64_MAX / 10)
            return false;
        sum = sum * 10 + (uint64_t)(*text - '0');
    } while (*++text != '\0');
    if (sum > INT64_MAX)
        return false;
    *count = (int64_t)sum;
    return true;
}

static bool parse_time(const char *text, sp_time *time)
{
    bool negative = *text == '-';
    int64_t size;
    if (!parse_count(negative ? text + 1 : text, &size) || size > FURTHEST_TIME)
        return false;
    *time = negative ? -size : size;
    return true;
}

/* ---- The machine ---- */

sp_index sp_find(const sp_names *list, const char *name)
{
    for (sp_index i = 0; i < list->count; i++)
        if (compare(list->names[i], name) == 0)
            return i;
    return SP_NONE;
}

static sp_index find_in_any_case(const sp_names *list, const char *name)
{
    for (sp_index i = 0; i < list->count; i++)
        if (same_but_for_case(list->names[i], name))
            return i;
    return SP_NONE;
}

/* The first action with this name, or SP_NONE. */
static sp_index find_action(const sp_machine *machine, const char *name)
{
    sp_index low = 0;
    sp_index high = machine->action_count;
    while (low < high) {
        sp_index middle = (sp_index)(low + (high - low) / 2);
        if (compare(machine->actions[middle].name, name) < 0)
            low = (sp_index)(middle + 1);
        else
            high = middle;
    }
    return low < machine->action_count && compare(machine->actions[low].name, name) == 0 ? low : SP_NONE;
}

static bool applies(const sp_action *action, const uint8_t *sheet)
{
    for (sp_index i = 0; i < action->rule_count; i++)
        if ((action->rules[i].allowed >> sheet[action->rules[i].attribute] & 1) == 0)
            return false;
    return true;
}

static void apply(const sp_action *action, uint8_t *sheet)
{
    for (sp_index i = 0; i < action->rule_count; i++)
        if (action->rules[i].result != SP_ANY)
            sheet[action->rules[i].attribute] = action->rules[i].result;
}

/* Of the actions that share the name of `first`, the one for this sheet at this place, or SP_NONE. */
static sp_index choose_namesake(const sp_machine *machine, sp_index first, sp_index place, const uint8_t *sheet)
{
    const sp_action *actions = machine->actions;
    for (sp_index i = first; i < machine->action_count && compare(actions[i].name, actions[first].name) == 0; i++)
        if (actions[i].from == place && applies(&actions[i], sheet))
            return i;
    return SP_NONE;
}

/* Take a blank sheet through the first steps of its plan. Returns the place that it reaches. */
static sp_index follow(const sp_machine *machine, const sp_plan *plan, sp_index steps, uint8_t *sheet)
{
    sp_index place = machine->source;
    for (sp_index i = 0; i < machine->attribute_names.count; i++)
        sheet[i] = machine->attributes[i].start == SP_ANY ? plan->wanted[i] : machine->attributes[i].start;
    for (sp_index i = 0; i < steps; i++) {
        const sp_action *action = &machine->actions[plan->route.actions[i]];
        apply(action, sheet);
        place = action->to;
    }
    return place;
}

sp_step sp_step_of(const sp_machine *machine, const sp_plan *plan, sp_index index)
{
    const sp_route *route = &plan->route;
    const sp_action *action = &machine->actions[route->actions[index]];
    sp_step step = {
        .plan = plan,
        .action = action,
        .start = route->times[index],
        .end = route->times[index + 1],
        .index = index,
        .tray = index + 1 == route->count ? action->to : SP_NONE,
    };
    follow(machine, plan, index, step.sheet);
    return step;
}

/* ---- Notes ---- */

static void tell(const sp_kit *kit, sp_news news, const char *text)
{
    if (kit->config.log != NULL)
        kit->config.log(kit->config.context, news, text);
}

static bool is_report(const sp_note *note)
{
    return note->kind <= NOTE_UNFED;
}

static bool is_saved(const sp_note *note)
{
    return note->lasting && note->kind <= NOTE_HALT;
}

/* Counts against SP_KEPT. A report has its plan's room, a return has its switch's, and a halt always has room. */
static bool is_kept(const sp_note *note)
{
    return note->lasting && !is_report(note) && note->kind != NOTE_ON && note->kind != NOTE_HALT;
}

/* Counts against SP_WAITING. */
static bool is_waiting(const sp_note *note)
{
    return !note->lasting;
}

static size_t count_notes(const sp_kit *kit, bool (*counts)(const sp_note *))
{
    size_t count = 0;
    for (size_t i = 0; i < kit->note_count; i++)
        if (counts(&kit->notes[i]))
            count++;
    return count;
}

/* Remove the notes that have done their work. This moves the others. */
static void sweep_notes(sp_kit *kit)
{
    size_t kept = 0;
    for (size_t i = 0; i < kit->note_count; i++)
        if (kit->notes[i].lasting || (!kit->notes[i].sent && kit->phase >= SETTLING))
            kit->notes[kept++] = kit->notes[i];
    kit->note_count = kept;
}

/* The lasting note of this kind about a part of the machine, or NULL. */
static sp_note *note_on_part(sp_kit *kit, enum note_kind kind, sp_index subject, sp_index detail)
{
    for (size_t i = 0; i < kit->note_count; i++) {
        sp_note *note = &kit->notes[i];
        if (note->lasting && note->kind == kind && note->subject == subject && note->detail == detail)
            return note;
    }
    return NULL;
}

static sp_note *halt_note(sp_kit *kit)
{
    return note_on_part(kit, NOTE_HALT, 0, 0);
}

static sp_note *suspicion_of(sp_kit *kit, int64_t plan)
{
    for (size_t i = 0; i < kit->note_count; i++)
        if (kit->notes[i].lasting && kit->notes[i].kind == NOTE_SUSPECT && kit->notes[i].number == plan)
            return &kit->notes[i];
    return NULL;
}

static sp_note *report_of(sp_kit *kit, int64_t plan)
{
    for (size_t i = 0; i < kit->note_count; i++)
        if (is_report(&kit->notes[i]) && kit->notes[i].number == plan)
            return &kit->notes[i];
    return NULL;
}

/* The note, if there is one, need not be said again. The present link still hears it, if it has yet to. */
static void retire(sp_kit *kit, sp_note *note)
{
    if (note == NULL)
        return;
    if (is_saved(note))
        kit->unsaved = true;
    note->lasting = false;
    sweep_notes(kit);
}

static void forget_proposal(sp_kit *kit)
{
    for (sp_slot *slot = kit->slots; slot < kit->slots + SP_PLANS; slot++) {
        slot->change = UNCHANGED;
        if (slot->state == OFFERED)
            slot->state = FREE;
    }
    kit->lines_left = 0;
}

static void end_link(sp_kit *kit, enum phase phase)
{
    kit->phase = (uint8_t)phase;
    kit->line_length = 0;
    kit->line_sent = 0;
    if (kit->lines_left > 0)
        forget_proposal(kit);
    sweep_notes(kit);
    for (size_t i = 0; i < kit->note_count; i++)
        kit->notes[i].sent = false;
}

static void hang_up(sp_kit *kit, const char *why)
{
    if (kit->phase >= OPENED) {
        end_link(kit, CLOSING);
        tell(kit, SP_HUNG_UP, why);
    }
}

/* If too many notes wait, hanging up drops them, and the next handshake makes up for that. */
static void add_note(sp_kit *kit, const sp_note *note)
{
    if (count_notes(kit, is_waiting) >= SP_WAITING)
        hang_up(kit, "no room: SP_WAITING");
    if (note->lasting || kit->phase >= SETTLING)
        kit->notes[kit->note_count++] = *note;
    if (is_saved(note))
        kit->unsaved = true;
}

static void say_once(sp_kit *kit, sp_note note)
{
    add_note(kit, &note);
}

/* With no room for the note, the daemon would plan on what is not true. So the machine halts instead. */
static bool keep_saying(sp_kit *kit, sp_note note)
{
    note.lasting = true;
    if (is_kept(&note) && count_notes(kit, is_kept) == SP_KEPT) {
        sp_halt(kit, "no room: SP_KEPT", SP_NEVER);
        return false;
    }
    add_note(kit, &note);
    return true;
}

/* A count of a finisher has no ACK of its own, but is on the daemon's disk once a later report is. */
static void acknowledge(sp_kit *kit, int64_t plan)
{
    sp_note *report = report_of(kit, plan);
    if (report == NULL || !report->sent)
        return;
    for (sp_note *earlier = kit->notes; earlier < report; earlier++)
        if (earlier->kind == NOTE_HAND)
            earlier->lasting = false;
    retire(kit, report);
}

/* Comes before each step and each line, so that nothing happens which a power cut could make the kit deny. */
static void store_if_changed(sp_kit *kit)
{
    if (kit->unsaved && kit->config.store != NULL)
        kit->config.store(kit->config.context);
    kit->unsaved = false;
}

/* ---- Modules that are off ----
 *
 * A NOTE_OFF is the switch itself: its part is off from `at` until `number`.
 */

static bool is_off(const sp_kit *kit, const sp_action *action, sp_time start)
{
    for (size_t i = 0; i < kit->note_count; i++) {
        const sp_note *note = &kit->notes[i];
        if (note->lasting && note->kind == NOTE_OFF && note->subject == action->module &&
            (note->detail == SP_NONE || note->detail == action->capability) && note->at <= start &&
            start < note->number)
            return true;
    }
    return false;
}

static bool is_part(const sp_machine *machine, sp_index module, sp_index capability)
{
    for (sp_index i = 0; i < machine->action_count; i++)
        if (machine->actions[i].module == module &&
            (capability == SP_NONE || machine->actions[i].capability == capability))
            return true;
    return false;
}

static void forget_switch(sp_kit *kit, sp_index module, sp_index capability)
{
    retire(kit, note_on_part(kit, NOTE_OFF, module, capability));
    retire(kit, note_on_part(kit, NOTE_ON, module, capability));
}

static void forget_past_switches(sp_kit *kit)
{
    size_t i = 0;
    while (i < kit->note_count) {
        const sp_note *note = &kit->notes[i++];
        if (note->lasting && note->kind == NOTE_OFF && note->number <= kit->now) {
            forget_switch(kit, note->subject, note->detail);
            i = 0;
        }
    }
}

bool sp_module_off(sp_kit *kit, sp_index module, sp_index capability, sp_time from, const char *reason, sp_time now)
{
    sp_note off = {
        .kind = NOTE_OFF, .subject = module, .detail = capability, .at = from, .number = SP_NEVER, .text = reason};
    const sp_note *old = note_on_part(kit, NOTE_OFF, module, capability);
    if (!is_part(kit->config.machine, module, capability))
        return false;
    /* A part that is off stays so. A break that is only announced is replaced. */
    if (old != NULL && old->at <= now && now < old->number && old->at < from)
        off.at = old->at;
    forget_switch(kit, module, capability);
    return keep_saying(kit, off);
}

bool sp_module_on(sp_kit *kit, sp_index module, sp_index capability, sp_time from)
{
    sp_note on = {.kind = NOTE_ON, .subject = module, .detail = capability, .at = from};
    if (note_on_part(kit, NOTE_OFF, module, capability) == NULL)
        return is_part(kit->config.machine, module, capability);
    retire(kit, note_on_part(kit, NOTE_ON, module, capability));
    note_on_part(kit, NOTE_OFF, module, capability)->number = from;
    return keep_saying(kit, on);
}

/* ---- Plans ---- */

static sp_slot *slot_of(sp_kit *kit, int64_t plan, enum slot_state state)
{
    for (sp_slot *slot = kit->slots; slot < kit->slots + SP_PLANS; slot++)
        if (slot->state == state && slot->plan.number == plan)
            return slot;
    return NULL;
}

/* The first reason counts. NULL is none. */
static void refuse(sp_kit *kit, const char *reason)
{
    if (kit->refusal == NULL)
        kit->refusal = reason;
}

/* The plan gives way to its report. */
static void finish(sp_kit *kit, sp_slot *slot, sp_note report)
{
    if (slot->change != UNCHANGED)
        refuse(kit, "stale");
    slot->state = FREE;
    slot->change = UNCHANGED;
    report.number = slot->plan.number;
    retire(kit, suspicion_of(kit, report.number));
    keep_saying(kit, report);
}

static void tell_dropped(const sp_kit *kit, const sp_slot *slot, sp_drop cause)
{
    if (kit->config.dropped != NULL)
        kit->config.dropped(kit->config.context, &slot->plan, cause);
}

static void stop(sp_kit *kit, sp_slot *slot, sp_drop cause)
{
    finish(kit, slot, (sp_note){.kind = slot->next == 0 ? NOTE_UNFED : NOTE_BROKEN, .subject = SP_NONE});
    tell_dropped(kit, slot, cause);
}

static sp_time due_at(const sp_kit *kit, const sp_slot *slot)
{
    if (slot->state != HELD || slot->next == slot->plan.route.count)
        return SP_NEVER;
    return slot->plan.route.times[slot->next] - kit->config.lead;
}

/* The position of the slot whose next step comes first. */
static size_t first_due(const sp_kit *kit)
{
    size_t first = 0;
    for (size_t i = 1; i < SP_PLANS; i++)
        if (due_at(kit, &kit->slots[i]) < due_at(kit, &kit->slots[first]))
            first = i;
    return first;
}

static void hand_out_step(sp_kit *kit, sp_slot *slot)
{
    sp_step step = sp_step_of(kit->config.machine, &slot->plan, slot->next);
    if (is_off(kit, step.action, step.start)) {
        stop(kit, slot, SP_BLOCKED);
        return;
    }
    store_if_changed(kit);
    slot->next++;
    kit->config.step(kit->config.context, &step);
}

/* ---- Proposals ----
 *
 * A function here that returns a text returns the reason for rejecting the proposal, or NULL.
 */

static const char INVALID_LINE[] = "invalid line";
static const char INVALID_ROUTE[] = "invalid route";
static const char TOO_MANY_STEPS[] = "no room: SP_STEPS";

/* Make the slot's offer: its plan's steps before `cut`, and then those of the line. */
static const char *offer_route(const sp_machine *machine, sp_slot *slot, sp_index cut, const sp_route *tail)
{
    sp_route *offer = &slot->offer;
    uint8_t sheet[SP_ATTRIBUTES];
    sp_index place = follow(machine, &slot->plan, cut, sheet);
    if (cut + tail->count > SP_STEPS)
        return TOO_MANY_STEPS;
    *offer = slot->plan.route;
    offer->count = cut;
    for (sp_index i = 0; i < tail->count; i++) {
        sp_index chosen = choose_namesake(machine, tail->actions[i], place, sheet);
        if (chosen == SP_NONE || tail->times[i + 1] < tail->times[i])
            return INVALID_ROUTE;
        apply(&machine->actions[chosen], sheet);
        place = machine->actions[chosen].to;
        offer->actions[offer->count] = chosen;
        offer->times[offer->count++] = tail->times[i];
    }
    if (place >= machine->trays.count)
        return INVALID_ROUTE;
    offer->times[offer->count] = tail->times[tail->count];
    slot->cut = cut;
    slot->change = NEW_ROUTE;
    return NULL;
}

/* A free slot, or NULL. A report that waits for its ACK still takes up its plan's share of SP_PLANS. */
static sp_slot *spare_slot(sp_kit *kit)
{
    size_t reports = count_notes(kit, is_report);
    for (sp_slot *slot = kit->slots; slot < kit->slots + SP_PLANS; slot++)
        if (slot->state == FREE && reports-- == 0)
            return slot;
    return NULL;
}

static const char *offer_plan(sp_kit *kit, const sp_plan *line)
{
    sp_slot *slot = spare_slot(kit);
    if (slot_of(kit, line->number, HELD) || slot_of(kit, line->number, OFFERED) || report_of(kit, line->number))
        return "plan number in use";
    if (slot == NULL)
        return "no room: SP_PLANS";
    slot->state = OFFERED;
    slot->plan = *line;
    slot->plan.route.count = 0;
    slot->next = 0;
    return offer_route(kit->config.machine, slot, 0, &line->route);
}

/* A ROUTE, or with no tail a REVOKE. */
static const char *offer_change(sp_kit *kit, int64_t plan, const sp_route *tail)
{
    sp_slot *slot = slot_of(kit, plan, HELD);
    const char *reason = INVALID_ROUTE;
    if (slot == NULL)
        return "stale";
    if (slot->change != UNCHANGED)
        return "plan named twice";
    if (tail == NULL) {
        slot->cut = 0;
        slot->change = NO_ROUTE;
        return NULL;
    }
    /* A step of no length shares its start with the next, so only the place tells which is meant. */
    for (sp_index cut = 0; reason != NULL && cut < slot->plan.route.count; cut++)
        if (slot->plan.route.times[cut] == tail->times[0])
            reason = offer_route(kit->config.machine, slot, cut, tail);
    return reason;
}

static bool has_step(const sp_route *route, sp_index action, sp_time start)
{
    for (sp_index i = 0; i < route->count; i++)
        if (route->actions[i] == action && route->times[i] == start)
            return true;
    return false;
}

/* What speaks against a change at this moment. */
static const char *objection(const sp_kit *kit, const sp_slot *slot)
{
    const sp_route *route = slot->change == NEW_ROUTE ? &slot->offer : &slot->plan.route;
    if (slot->cut < slot->next || route->times[slot->cut] < kit->now + kit->config.delay)
        return "late";
    for (sp_index i = slot->next; slot->change == NEW_ROUTE && i < route->count; i++) {
        const sp_action *action = &kit->config.machine->actions[route->actions[i]];
        sp_time start = route->times[i];
        if (start < kit->now + action->setup && !has_step(&slot->plan.route, route->actions[i], start))
            return "late";
        if (is_off(kit, action, start))
            return "off";
    }
    return NULL;
}

/* Of the slots that the proposal changes, the one with the lowest plan number, or NULL. */
static sp_slot *first_changed(sp_kit *kit)
{
    sp_slot *first = NULL;
    for (sp_slot *slot = kit->slots; slot < kit->slots + SP_PLANS; slot++)
        if (slot->change != UNCHANGED && (first == NULL || slot->plan.number < first->plan.number))
            first = slot;
    return first;
}

/* The whole proposal is in force before any hook hears of it, since a hook may report a sheet or halt the machine. */
static void accept_proposal(sp_kit *kit)
{
    sp_slot *slot;
    for (slot = kit->slots; slot < kit->slots + SP_PLANS; slot++) {
        if (slot->change == NEW_ROUTE) {
            slot->state = HELD;
            slot->plan.route = slot->offer;
        } else if (slot->change == NO_ROUTE) {
            slot->state = WITHDRAWN;
            retire(kit, suspicion_of(kit, slot->plan.number));
        }
    }
    kit->accepted = kit->proposal;
    kit->unsaved = true;
    say_once(kit, (sp_note){.kind = NOTE_ACCEPT, .number = kit->proposal});
    while ((slot = first_changed(kit)) != NULL) {
        slot->change = UNCHANGED;
        if (slot->state == WITHDRAWN) {
            slot->state = FREE;
            tell_dropped(kit, slot, SP_REVOKED);
        } else if (kit->config.planned != NULL) {
            kit->config.planned(kit->config.context, &slot->plan);
        }
    }
}

static void answer_proposal(sp_kit *kit)
{
    if (halt_note(kit) != NULL)
        kit->refusal = "halted";
    for (const sp_slot *slot = kit->slots; slot < kit->slots + SP_PLANS; slot++)
        if (slot->change != UNCHANGED)
            refuse(kit, objection(kit, slot));
    if (kit->refusal == NULL) {
        accept_proposal(kit);
    } else {
        forget_proposal(kit);
        say_once(kit, (sp_note){.kind = NOTE_REJECT, .number = kit->proposal, .text = kit->refusal});
        tell(kit, SP_REJECTED, kit->refusal);
    }
}

/* ---- The reader: from words to lines ---- */

enum verb { WELCOME, MACHINE, PROPOSE, PLAN, ROUTE, REVOKE, ACK, ERROR };
enum key {
    KEY_VERSION,
    KEY_DIGEST,
    KEY_ID,
    KEY_LINES,
    KEY_PLAN,
    KEY_JOB,
    KEY_SEQ,
    KEY_FRONT,
    KEY_BACK,
    KEY_STEPS,
    KEY_END,
    KEY_MESSAGE
};

static const char *const VERB_NAMES[] = {"WELCOME", "MACHINE", "PROPOSE", "PLAN", "ROUTE", "REVOKE", "ACK", "ERROR"};
static const char *const KEY_NAMES[] = {"version", "digest",      "id",         "lines", "plan", "job",
                                        "seq",     "image.front", "image.back", "steps", "end",  "message"};
static const sp_names VERBS = {VERB_NAMES, COUNT_OF(VERB_NAMES)};
static const sp_names KEYS = {KEY_NAMES, COUNT_OF(KEY_NAMES)};

/* The keys of each verb. All others are skipped, so that later versions can add some. */
static const struct {
    uint32_t needed;
    uint32_t optional;
} GRAMMAR[] = {
    [WELCOME] = {BIT(KEY_VERSION), BIT(KEY_DIGEST)},
    [MACHINE] = {0, BIT(KEY_DIGEST)},
    [PROPOSE] = {BIT(KEY_ID) | BIT(KEY_LINES), 0},
    [PLAN] = {BIT(KEY_PLAN) | BIT(KEY_JOB) | BIT(KEY_SEQ) | BIT(KEY_STEPS) | BIT(KEY_END),
              BIT(KEY_FRONT) | BIT(KEY_BACK)},
    [ROUTE] = {BIT(KEY_PLAN) | BIT(KEY_STEPS) | BIT(KEY_END), 0},
    [REVOKE] = {BIT(KEY_PLAN), 0},
    [ACK] = {BIT(KEY_PLAN), 0},
    [ERROR] = {0, BIT(KEY_MESSAGE)},
};

static void find_flaw(sp_reader *reader, const char *flaw)
{
    if (reader->flaw == NULL)
        reader->flaw = flaw;
}

/* The word so far. The next byte begins a new one. */
static char *take_word(sp_reader *reader)
{
    reader->word[reader->length < SP_WORD_SIZE ? reader->length : SP_WORD_SIZE - 1] = '\0';
    reader->length = 0;
    return reader->word;
}

static void read_verb(sp_reader *reader, const sp_machine *machine)
{
    reader->verb = find_in_any_case(&VERBS, take_word(reader));
    reader->keys = 0;
    reader->attributes = 0;
    reader->flaw = NULL;
    reader->plan.front[0] = '\0';
    reader->plan.back[0] = '\0';
    reader->plan.route.count = 0;
    for (sp_index i = 0; i < machine->attribute_names.count; i++)
        reader->plan.wanted[i] = machine->attributes[i].usual;
}

static void mark_key(sp_reader *reader, uint32_t *seen, sp_index key)
{
    if (*seen & BIT(key))
        find_flaw(reader, INVALID_LINE);
    *seen |= BIT(key);
}

static void read_key(sp_reader *reader, const sp_machine *machine)
{
    const char *word = take_word(reader);
    sp_index key = find_in_any_case(&KEYS, word);
    bool known = key != SP_NONE && ((GRAMMAR[reader->verb].needed | GRAMMAR[reader->verb].optional) & BIT(key));
    reader->key = known ? key : SP_NONE;
    reader->attribute = !known && reader->verb == PLAN ? find_in_any_case(&machine->attribute_names, word) : SP_NONE;
    if (known)
        mark_key(reader, &reader->keys, key);
    else if (reader->attribute != SP_NONE)
        mark_key(reader, &reader->attributes, reader->attribute);
}

/* "module.capability@start" */
static const char *read_step(sp_route *route, const sp_machine *machine, char *word)
{
    char *sign = word;
    while (*sign != '\0' && *sign != '@')
        sign++;
    if (route->count == SP_STEPS)
        return TOO_MANY_STEPS;
    if (*sign != '@' || !parse_time(sign + 1, &route->times[route->count]))
        return INVALID_LINE;
    *sign = '\0';
    route->actions[route->count] = find_action(machine, word);
    return route->actions[route->count++] == SP_NONE ? "unknown step" : NULL;
}

static const char *read_attribute(uint8_t *wanted, const sp_attribute *attribute, const char *word)
{
    sp_index value = sp_find(&attribute->values, word);
    if (value != SP_NONE)
        *wanted = (uint8_t)value;
    else if (compare(word, "*") == 0 && attribute->start != SP_ANY)
        *wanted = SP_ANY;
    else
        return "unknown value";
    return NULL;
}

static const char *read_image(char *image, const char *word, size_t length)
{
    copy_text(image, SP_IMAGE_SIZE, word);
    return length < SP_IMAGE_SIZE ? NULL : "no room: SP_IMAGE_SIZE";
}

static const char *read_count(int64_t *count, const char *word)
{
    return parse_count(word, count) ? NULL : INVALID_LINE;
}

/* A whole value, or one item of `steps`. Returns its flaw, or NULL. */
static const char *read_value(sp_kit *kit)
{
    const sp_machine *machine = kit->config.machine;
    sp_reader *reader = &kit->reader;
    sp_plan *plan = &reader->plan;
    size_t length = reader->length;
    char *word = take_word(reader);

    /* First the values that may be cut, since they are only shown, or have a limit of their own. */
    switch (reader->key) {
    case KEY_JOB:
        copy_text(plan->job, SP_JOB_SIZE, word);
        return NULL;
    case KEY_FRONT:
        return read_image(plan->front, word, length);
    case KEY_BACK:
        return read_image(plan->back, word, length);
    case KEY_MESSAGE:
        tell(kit, SP_DAEMON_ERROR, word);
        return NULL;
    case KEY_DIGEST:
        if (compare(word, machine->digest) != 0)
            tell(kit, SP_OTHER_MODEL, word);
        return NULL;
    case SP_NONE:
        if (reader->attribute == SP_NONE)
            return NULL;
        return read_attribute(&plan->wanted[reader->attribute], &machine->attributes[reader->attribute], word);
    default:
        if (length == SP_WORD_SIZE)
            return INVALID_LINE;
    }
    switch (reader->key) {
    case KEY_VERSION:
        return read_count(&reader->version, word);
    case KEY_ID:
        return read_count(&reader->id, word);
    case KEY_LINES:
        return read_count(&reader->lines, word);
    case KEY_PLAN:
        return read_count(&plan->number, word);
    case KEY_SEQ:
        return read_count(&plan->seq, word);
    case KEY_END:
        return parse_time(word, &reader->end) ? NULL : INVALID_LINE;
    default:
        return read_step(&plan->route, machine, word);
    }
}

static void hear_welcome(sp_kit *kit)
{
    if (kit->phase != GREETED || kit->reader.flaw != NULL || kit->reader.version != 1) {
        hang_up(kit, "WELCOME is out of turn, or of another version");
        return;
    }
    kit->phase = SETTLING;
    if (kit->config.count != NULL)
        kit->config.count(kit->config.context);
}

static void hear_propose(sp_kit *kit)
{
    if (kit->phase != READY || kit->lines_left > 0 || kit->reader.flaw != NULL) {
        hang_up(kit, "PROPOSE is out of turn, or cannot be read");
        return;
    }
    kit->proposal = kit->reader.id;
    kit->lines_left = kit->reader.lines;
    kit->refusal = NULL;
    if (kit->lines_left == 0)
        answer_proposal(kit);
}

static void hear_change(sp_kit *kit)
{
    sp_reader *reader = &kit->reader;
    sp_plan *line = &reader->plan;
    if (kit->lines_left == 0) {
        hang_up(kit, "a change came outside a proposal");
        return;
    }
    line->route.times[line->route.count] = reader->end;
    if (reader->flaw != NULL)
        refuse(kit, reader->flaw);
    else if (reader->verb == PLAN)
        refuse(kit, offer_plan(kit, line));
    else
        refuse(kit, offer_change(kit, line->number, reader->verb == ROUTE ? &line->route : NULL));
    if (--kit->lines_left == 0)
        answer_proposal(kit);
}

static void hear_line(sp_kit *kit)
{
    sp_reader *reader = &kit->reader;
    if (GRAMMAR[reader->verb].needed & ~reader->keys)
        find_flaw(reader, INVALID_LINE);
    switch (reader->verb) {
    case WELCOME:
        hear_welcome(kit);
        break;
    case PROPOSE:
        hear_propose(kit);
        break;
    case PLAN:
    case ROUTE:
    case REVOKE:
        hear_change(kit);
        break;
    case ACK:
        if (reader->flaw == NULL)
            acknowledge(kit, reader->plan.number);
        break;
    case ERROR:
        if (kit->phase < SETTLING)
            hang_up(kit, "the daemon turned the controller away");
        break;
    default:
        break;
    }
}

/* ---- The reader: from bytes to words ---- */

enum reader_state {
    BEFORE_VERB,
    IN_VERB,
    BEFORE_KEY,
    IN_KEY,
    BEFORE_VALUE,
    IN_VALUE,
    IN_QUOTES,
    AFTER_BACKSLASH,
    AFTER_QUOTES,
    SKIPPING /* The rest of a comment, of a line with an unknown verb, or of a garbled one. */
};

/* A byte that no line may hold becomes one that no verb, key, name or number has. */
static enum reader_state add_to_word(sp_reader *reader, char c, enum reader_state next)
{
    if (!printable(c))
        find_flaw(reader, INVALID_LINE);
    if (reader->length < SP_WORD_SIZE)
        reader->word[reader->length++] = printable(c) ? c : '"';
    return next;
}

static enum reader_state end_value(sp_kit *kit, enum reader_state next)
{
    find_flaw(&kit->reader, read_value(kit));
    return next;
}

/* Each step is a word of its own, so a list may be of any length. */
static enum reader_state add_to_value(sp_kit *kit, char c, enum reader_state next)
{
    return c == ',' && kit->reader.key == KEY_STEPS ? end_value(kit, next) : add_to_word(&kit->reader, c, next);
}

static enum reader_state garbled(sp_reader *reader)
{
    find_flaw(reader, INVALID_LINE);
    return SKIPPING;
}

/* Returns the reader's next state. */
static enum reader_state read_byte(sp_kit *kit, char c)
{
    sp_reader *reader = &kit->reader;
    bool blank = c == ' ' || c == '\t' || c == '\r' || c == '\n';
    switch ((enum reader_state)reader->state) {
    case BEFORE_VERB:
        return blank ? BEFORE_VERB : add_to_word(reader, c, IN_VERB);
    case IN_VERB:
        if (!blank)
            return add_to_word(reader, c, IN_VERB);
        read_verb(reader, kit->config.machine);
        return reader->verb == SP_NONE ? SKIPPING : BEFORE_KEY;
    case BEFORE_KEY:
        if (blank)
            return BEFORE_KEY;
        return c == '=' || c == '"' ? garbled(reader) : add_to_word(reader, c, IN_KEY);
    case IN_KEY:
        if (c != '=')
            return blank || c == '"' ? garbled(reader) : add_to_word(reader, c, IN_KEY);
        read_key(reader, kit->config.machine);
        return BEFORE_VALUE;
    case BEFORE_VALUE:
    case IN_VALUE:
        if (c == '"')
            return reader->state == BEFORE_VALUE ? IN_QUOTES : garbled(reader);
        return blank ? end_value(kit, BEFORE_KEY) : add_to_value(kit, c, IN_VALUE);
    case IN_QUOTES:
        if (c == '"')
            return end_value(kit, AFTER_QUOTES);
        return c == '\\' ? AFTER_BACKSLASH : add_to_value(kit, c, IN_QUOTES);
    case AFTER_BACKSLASH:
        return c == '"' || c == '\\' ? add_to_word(reader, c, IN_QUOTES) : garbled(reader);
    case AFTER_QUOTES:
        return blank ? BEFORE_KEY : garbled(reader);
    case SKIPPING:
    default:
        return SKIPPING;
    }
}

static void begin_line(sp_reader *reader)
{
    reader->state = BEFORE_VERB;
    reader->verb = SP_NONE;
    reader->length = 0;
}

void sp_receive(sp_kit *kit, const char *bytes, size_t count, sp_time now)
{
    kit->now = now;
    for (size_t i = 0; i < count && kit->phase >= OPENED; i++) {
        kit->heard_at = now;
        kit->reader.state = (uint8_t)read_byte(kit, bytes[i]);
        if (bytes[i] == '\n') {
            if (kit->reader.verb != SP_NONE)
                hear_line(kit);
            begin_line(&kit->reader);
        }
    }
}

/* ---- The writer ---- */

static void put_char(sp_kit *kit, char c)
{
    if (kit->line_length < SP_LINE_SIZE)
        kit->line[kit->line_length++] = c;
}

static void put(sp_kit *kit, const char *text)
{
    while (*text != '\0')
        put_char(kit, *text++);
}

/* Counts out each digit by subtraction, since a Cortex-M cannot divide 64 bits without a library. */
static void put_decimal(sp_kit *kit, const char *label, int64_t number, size_t decimals)
{
    static const uint64_t POWERS[] = {
        1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000, 1000000000, 10000000000, 100000000000,
        1000000000000, 10000000000000, 100000000000000, 1000000000000000, 10000000000000000, 100000000000000000,
        1000000000000000000,
    };
    uint64_t rest = number < 0 ? 0 - (uint64_t)number : (uint64_t)number;
    size_t digits = decimals + 1;
    while (digits < COUNT_OF(POWERS) && POWERS[digits] <= rest)
        digits++;
    put(kit, label);
    if (number < 0)
        put_char(kit, '-');
    for (; digits > 0; digits--) {
        char digit = '0';
        for (; rest >= POWERS[digits - 1]; rest -= POWERS[digits - 1])
            digit++;
        if (digits == decimals)
            put_char(kit, '.');
        put_char(kit, digit);
    }
}

static void put_number(sp_kit *kit, const char *label, int64_t number)
{
    put_decimal(kit, label, number, 0);
}

/* Whatever the text holds, it stays one value. With no text, the label is left out too. */
static void put_text_up_to(sp_kit *kit, const char *label, const char *text, size_t most)
{
    bool quoted = false;
    size_t length = 0;
    if (text == NULL || *text == '\0')
        return;
    for (; length < most && text[length] != '\0'; length++)
        if (text[length] == ' ' || text[length] == '"' || text[length] == '\\')
            quoted = true;
    put(kit, label);
    put(kit, quoted ? "\"" : "");
    for (size_t i = 0; i < length; i++) {
        if (text[i] == '"' || text[i] == '\\')
            put_char(kit, '\\');
        put_char(kit, printable(text[i]) ? text[i] : '?');
    }
    put(kit, quoted ? "\"" : "");
}

static void put_text(sp_kit *kit, const char *label, const char *text)
{
    put_text_up_to(kit, label, text, LONGEST_TEXT);
}

static void put_name(sp_kit *kit, const char *label, const sp_names *list, sp_index index)
{
    if (index != SP_NONE)
        put_text(kit, label, list->names[index]);
}

static void write_note(sp_kit *kit, const sp_note *note)
{
    const sp_machine *machine = kit->config.machine;
    switch ((enum note_kind)note->kind) {
    case NOTE_DELIVERED:
    case NOTE_SPOILED:
        put_number(kit, "DELIVERED plan=", note->number);
        put_name(kit, " tray=", &machine->trays, note->subject);
        put_number(kit, " at=", note->at);
        if (note->kind == NOTE_SPOILED)
            put_text(kit, " bad=", note->text != NULL && *note->text != '\0' ? note->text : "bad");
        break;
    case NOTE_BROKEN:
        put_number(kit, "BROKEN plans=", note->number);
        /* In a handshake the module may be on again, so only MODULE lines say what is off. */
        if (kit->phase == READY)
            put_name(kit, " modules=", &machine->modules, note->subject);
        break;
    case NOTE_UNFED:
        put_number(kit, "BROKEN plans=", note->number);
        put_number(kit, " unfed=", note->number);
        break;
    case NOTE_HAND:
    case NOTE_FINISHER:
        put_name(kit, "FINISHER tray=", &machine->trays, note->subject);
        put_number(kit, " sheets=", note->number);
        /* In a handshake, a time would mark the count as one of the past. */
        if (note->kind == NOTE_HAND || kit->phase == READY)
            put_number(kit, " at=", note->at);
        break;
    case NOTE_FEEDER:
        put_name(kit, "FEEDER name=", &machine->modules, note->subject);
        put_text(kit, " stock=", note->text);
        if (note->number != SP_UNCOUNTED)
            put_number(kit, " sheets=", note->number);
        break;
    case NOTE_TRAY:
    case NOTE_STACK:
        put_name(kit, "TRAY name=", &machine->trays, note->subject);
        put_number(kit, " sheets=", note->number);
        put(kit, note->kind == NOTE_STACK ? " finisher=no" : "");
        break;
    case NOTE_SUSPECT:
        put_number(kit, "SUSPECT plan=", note->number);
        put_text(kit, " reason=", note->text);
        break;
    case NOTE_SEEN:
        put_number(kit, "SEEN plan=", note->number);
        put_number(kit, " step=", note->subject);
        put_number(kit, " at=", note->at);
        break;
    case NOTE_OFF:
    case NOTE_ON:
        put_name(kit, "MODULE name=", &machine->modules, note->subject);
        put(kit, note->kind == NOTE_OFF ? " state=off" : " state=on");
        put_name(kit, " capability=", &machine->capabilities, note->detail);
        if (note->kind == NOTE_OFF || note->at > kit->now)
            put_number(kit, " from=", note->at);
        put_text(kit, " reason=", note->text);
        break;
    case NOTE_HALT:
        put_text(kit, "HALT reason=", note->text);
        if (note->at != SP_NEVER)
            put_number(kit, " until=", note->at);
        break;
    case NOTE_RUN:
        put(kit, "RUN");
        break;
    case NOTE_DELTA_E:
        put_name(kit, "DELTAE a=", &machine->modules, note->subject);
        put_name(kit, " b=", &machine->modules, note->detail);
        put_decimal(kit, " value=", note->number, 2);
        break;
    case NOTE_ACCEPT:
        put_number(kit, "ACCEPT id=", note->number);
        break;
    case NOTE_REJECT:
    default:
        put_number(kit, "REJECT id=", note->number);
        put_text(kit, " reason=", note->text);
        break;
    }
}

static void write_hello(sp_kit *kit)
{
    put_number(kit, "HELLO version=1 now=", kit->now);
    put_number(kit, " delay=", kit->config.delay);
    put_text_up_to(kit, " token=", kit->config.token, LONGEST_TOKEN);
    kit->phase = GREETED;
    kit->ping_at = kit->now + PING_EVERY;
}

static void write_ready(sp_kit *kit)
{
    const char *separator = "";
    put_number(kit, "READY accepted=", kit->accepted);
    put(kit, " active=");
    for (const sp_slot *slot = kit->slots; slot < kit->slots + SP_PLANS; slot++) {
        if (slot->state == HELD) {
            put_number(kit, separator, slot->plan.number);
            separator = ",";
        }
    }
    kit->phase = READY;
    kit->pause = FIRST_PAUSE;
    tell(kit, SP_LINKED, kit->config.machine->name);
}

static sp_note *first_unsent(sp_kit *kit)
{
    for (size_t i = 0; i < kit->note_count; i++)
        if (!kit->notes[i].sent)
            return &kit->notes[i];
    return NULL;
}

/* Writes nothing if there is nothing to say. */
static void write_next_line(sp_kit *kit)
{
    sp_note *note = first_unsent(kit);
    if (kit->phase == OPENED) {
        write_hello(kit);
    } else if (kit->phase < SETTLING) {
        return;
    } else if (note != NULL) {
        write_note(kit, note);
        note->sent = true;
        sweep_notes(kit);
    } else if (kit->phase == SETTLING) {
        write_ready(kit);
    } else if (kit->now >= kit->ping_at) {
        put_number(kit, "PING now=", kit->now);
        kit->ping_at = kit->now + PING_EVERY;
    } else {
        return;
    }
    put_char(kit, '\n');
}

size_t sp_output(sp_kit *kit, const char **bytes, sp_time now)
{
    kit->now = now;
    store_if_changed(kit);
    if (kit->line_sent == kit->line_length) {
        kit->line_length = 0;
        kit->line_sent = 0;
        write_next_line(kit);
    }
    *bytes = kit->line + kit->line_sent;
    return kit->line_length - kit->line_sent;
}

void sp_sent(sp_kit *kit, size_t count)
{
    size_t left = kit->line_length - kit->line_sent;
    kit->line_sent += count < left ? count : left;
}

/* ---- The loop ---- */

bool sp_init_sized(sp_kit *kit, const sp_config *config, size_t size)
{
    sp_config given = *config; /* It may be the kit's own. */
    if (size != sizeof *kit || given.machine == NULL || given.step == NULL)
        return false;
    if (given.lead < 0 || given.lead > given.delay || given.delay > (sp_time)1 << 57)
        return false;
    if (given.token != NULL && length_of(given.token) > LONGEST_TOKEN)
        return false;
    /* Not an assignment, for which a compiler may build a second kit on the stack. */
    for (size_t i = 0; i < sizeof *kit; i++)
        ((unsigned char *)kit)[i] = 0;
    kit->config = given;
    kit->open_at = -FURTHEST_TIME;
    kit->pause = FIRST_PAUSE;
    return true;
}

void sp_advance(sp_kit *kit, sp_time now)
{
    kit->now = now;
    for (;;) {
        sp_slot *slot = &kit->slots[first_due(kit)];
        if (due_at(kit, slot) > now)
            break;
        hand_out_step(kit, slot);
    }
    forget_past_switches(kit);
    store_if_changed(kit);
    if (now >= kit->heard_at + SILENCE)
        hang_up(kit, "the daemon is silent");
}

sp_time sp_wake_at(const sp_kit *kit)
{
    sp_time step = due_at(kit, &kit->slots[first_due(kit)]);
    sp_time link = kit->heard_at + SILENCE;
    if (kit->phase == DOWN)
        link = kit->open_at;
    else if (kit->phase == CLOSING)
        link = kit->now;
    else if (kit->phase == READY && kit->line_sent == kit->line_length && kit->ping_at < link)
        link = kit->ping_at;
    return step < link ? step : link;
}

sp_link_wish sp_link(const sp_kit *kit, sp_time now)
{
    if (kit->phase == CLOSING)
        return SP_CLOSE;
    return kit->phase == DOWN && now >= kit->open_at ? SP_OPEN : SP_LEAVE;
}

void sp_connected(sp_kit *kit, sp_time now)
{
    end_link(kit, OPENED);
    begin_line(&kit->reader);
    kit->now = now;
    kit->heard_at = now;
}

void sp_disconnected(sp_kit *kit, sp_time now)
{
    end_link(kit, DOWN);
    kit->now = now;
    kit->open_at = now + kit->pause;
    if (kit->pause < LONGEST_PAUSE)
        kit->pause *= 2;
}

/* ---- Telling of sheets, the machine and paper ---- */

bool sp_delivered(sp_kit *kit, int64_t plan, sp_index tray, sp_time at, const char *bad)
{
    sp_slot *slot = slot_of(kit, plan, HELD);
    const sp_note *suspicion = suspicion_of(kit, plan);
    if (slot == NULL || tray >= kit->config.machine->trays.count)
        return false;
    if (bad == NULL && suspicion != NULL)
        bad = suspicion->text;
    finish(kit, slot, (sp_note){.kind = bad ? NOTE_SPOILED : NOTE_DELIVERED, .subject = tray, .at = at, .text = bad});
    return true;
}

bool sp_jammed(sp_kit *kit, int64_t plan, sp_index module, sp_time now)
{
    sp_slot *slot = slot_of(kit, plan, HELD);
    if (slot == NULL || (module != SP_NONE && module >= kit->config.machine->modules.count))
        return false;
    finish(kit, slot, (sp_note){.kind = NOTE_BROKEN, .subject = module});
    if (module == SP_NONE)
        return true;
    if (!sp_module_off(kit, module, SP_NONE, now, NULL, now))
        return false;
    /* The report names the module. A second line would make the daemon plan its rescue twice. */
    note_on_part(kit, NOTE_OFF, module, SP_NONE)->sent = kit->phase == READY;
    return true;
}

bool sp_unfed(sp_kit *kit, int64_t plan)
{
    sp_slot *slot = slot_of(kit, plan, HELD);
    if (slot == NULL)
        return false;
    finish(kit, slot, (sp_note){.kind = NOTE_UNFED, .subject = SP_NONE});
    return true;
}

bool sp_suspect(sp_kit *kit, int64_t plan, const char *reason)
{
    sp_note note = {.kind = NOTE_SUSPECT, .number = plan, .text = reason && *reason ? reason : "suspect"};
    return slot_of(kit, plan, HELD) != NULL && (suspicion_of(kit, plan) != NULL || keep_saying(kit, note));
}

bool sp_seen(sp_kit *kit, int64_t plan, sp_index step, sp_time at)
{
    const sp_slot *slot = slot_of(kit, plan, HELD);
    if (slot == NULL || step >= slot->plan.route.count)
        return false;
    if (count_notes(kit, is_waiting) < SP_WAITING / 2)
        say_once(kit, (sp_note){.kind = NOTE_SEEN, .number = plan, .subject = step, .at = at});
    return true;
}

void sp_halt(sp_kit *kit, const char *reason, sp_time until)
{
    retire(kit, halt_note(kit));
    keep_saying(kit, (sp_note){.kind = NOTE_HALT, .at = until, .text = reason && *reason ? reason : "halted"});
    for (sp_slot *slot = kit->slots; slot < kit->slots + SP_PLANS; slot++)
        if (slot->state == HELD)
            stop(kit, slot, SP_HALTED);
}

void sp_run(sp_kit *kit)
{
    if (halt_note(kit) != NULL) {
        retire(kit, halt_note(kit));
        say_once(kit, (sp_note){.kind = NOTE_RUN});
    }
}

bool sp_delta_e(sp_kit *kit, sp_index engine, sp_index other, int32_t hundredths)
{
    sp_index modules = kit->config.machine->modules.count;
    if (engine >= modules || other >= modules || engine == other || hundredths < 0)
        return false;
    retire(kit, note_on_part(kit, NOTE_DELTA_E, engine, other));
    retire(kit, note_on_part(kit, NOTE_DELTA_E, other, engine));
    return keep_saying(kit, (sp_note){.kind = NOTE_DELTA_E, .subject = engine, .detail = other, .number = hundredths});
}

static bool is_level(int32_t sheets)
{
    return sheets >= 0 && sheets <= MOST_SHEETS;
}

bool sp_feeder(sp_kit *kit, sp_index module, const char *stock, int32_t sheets)
{
    if (module >= kit->config.machine->modules.count || !(is_level(sheets) || sheets == SP_UNCOUNTED))
        return false;
    say_once(kit, (sp_note){.kind = NOTE_FEEDER, .subject = module, .text = stock, .number = sheets});
    return true;
}

bool sp_tray(sp_kit *kit, sp_index tray, int32_t sheets, bool with_loose)
{
    if (tray >= kit->config.machine->trays.count || !is_level(sheets))
        return false;
    say_once(kit, (sp_note){.kind = with_loose ? NOTE_TRAY : NOTE_STACK, .subject = tray, .number = sheets});
    return true;
}

/* Whether a kept count says the same, with no sheet reported since. An idle machine gets no ACK that would free it. */
static bool hand_is_known(const sp_kit *kit, sp_index tray, int32_t sheets)
{
    for (size_t i = kit->note_count; i > 0 && !is_report(&kit->notes[i - 1]); i--)
        if (kit->notes[i - 1].kind == NOTE_HAND && kit->notes[i - 1].subject == tray)
            return kit->notes[i - 1].number == sheets;
    return false;
}

bool sp_finisher(sp_kit *kit, sp_index tray, int32_t sheets, sp_time at, bool by_hand)
{
    sp_note count = {.kind = NOTE_FINISHER, .subject = tray, .number = sheets, .at = at};
    if (tray >= kit->config.machine->trays.count || !is_level(sheets))
        return false;
    if (by_hand && !hand_is_known(kit, tray, sheets)) {
        count.kind = NOTE_HAND;
        return keep_saying(kit, count);
    }
    say_once(kit, count);
    return true;
}

/* ---- Power cuts ----
 *
 * A block has a head, an entry for each note, and a checksum. The sizes are in bytes, the lowest byte first.
 *
 *     head:      format (1), entries (2), the time of saving (8), the last accepted proposal (8)
 *     entry:     kind (1), subject (2), detail (2), number (8), at (8)
 *     checksum:  CRC-32 of the model's digest and all before (4)
 */

#define SAVED_FORMAT 1
#define HEAD_SIZE 19
#define ENTRY_SIZE 21
#define CHECKSUM_SIZE 4

static void pack(uint8_t **cursor, size_t size, uint64_t value)
{
    for (; size > 0; size--, value >>= 8)
        *(*cursor)++ = (uint8_t)value;
}

static uint64_t unpack(const uint8_t **cursor, size_t size)
{
    uint64_t value = 0;
    for (size_t i = size; i > 0; i--)
        value = value << 8 | (*cursor)[i - 1];
    *cursor += size;
    return value;
}

static uint32_t add_to_crc(uint32_t crc, const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ 0xEDB88320u : crc >> 1;
    }
    return crc;
}

/* It covers the digest, since an index means nothing on another model. */
static uint32_t checksum(const sp_machine *machine, const uint8_t *block, size_t size)
{
    uint32_t crc = add_to_crc(0xFFFFFFFFu, (const uint8_t *)machine->digest, length_of(machine->digest));
    return ~add_to_crc(crc, block, size);
}

size_t sp_save(const sp_kit *kit, uint8_t block[SP_SAVED_SIZE])
{
    uint8_t *head = block;
    uint8_t *cursor = block + HEAD_SIZE;
    size_t entries = 0;
    for (const sp_note *note = kit->notes; note < kit->notes + kit->note_count; note++) {
        if (is_saved(note)) {
            pack(&cursor, 1, note->kind);
            pack(&cursor, 2, note->subject);
            pack(&cursor, 2, note->detail);
            pack(&cursor, 8, (uint64_t)note->number);
            pack(&cursor, 8, (uint64_t)note->at);
            entries++;
        }
    }
    pack(&head, 1, SAVED_FORMAT);
    pack(&head, 2, entries);
    pack(&head, 8, (uint64_t)kit->now);
    pack(&head, 8, (uint64_t)kit->accepted);
    pack(&cursor, CHECKSUM_SIZE, checksum(kit->config.machine, block, (size_t)(cursor - block)));
    return (size_t)(cursor - block);
}

static sp_time shifted(uint64_t time, uint64_t shift)
{
    return time == SP_NEVER ? SP_NEVER : (sp_time)(time - shift);
}

/* False if the entry is none that sp_save writes, or has no room with this kit's sizes. Reasons are not saved. */
static bool restore_entry(sp_kit *kit, const uint8_t *entry, uint64_t shift)
{
    const sp_machine *machine = kit->config.machine;
    sp_note note = {.lasting = true};
    bool sound;
    note.kind = (uint8_t)unpack(&entry, 1);
    note.subject = (sp_index)unpack(&entry, 2);
    note.detail = (sp_index)unpack(&entry, 2);
    note.number = shifted(unpack(&entry, 8), note.kind == NOTE_OFF ? shift : 0);
    note.at = shifted(unpack(&entry, 8), shift);
    switch (note.kind) {
    case NOTE_DELIVERED:
    case NOTE_SPOILED:
    case NOTE_HAND:
        sound = note.subject < machine->trays.count;
        break;
    case NOTE_BROKEN:
    case NOTE_UNFED:
        sound = note.subject == SP_NONE || note.subject < machine->modules.count;
        break;
    case NOTE_OFF:
        sound = is_part(machine, note.subject, note.detail) && !note_on_part(kit, NOTE_OFF, note.subject, note.detail);
        break;
    case NOTE_ON:
        sound = note_on_part(kit, NOTE_OFF, note.subject, note.detail) &&
                !note_on_part(kit, NOTE_ON, note.subject, note.detail);
        break;
    case NOTE_HALT:
        note.text = "halted before a power cut";
        sound = note.subject == 0 && note.detail == 0 && halt_note(kit) == NULL;
        break;
    default:
        sound = false;
    }
    if (!sound || (is_report(&note) && count_notes(kit, is_report) == SP_PLANS) ||
        (is_kept(&note) && count_notes(kit, is_kept) == SP_KEPT))
        return false;
    kit->notes[kit->note_count++] = note;
    return true;
}

bool sp_restore(sp_kit *kit, const uint8_t *block, size_t size, sp_time now)
{
    const uint8_t *cursor = block;
    const uint8_t *seal;
    size_t notes_before = kit->note_count;
    size_t length;
    sp_time saved_at;
    int64_t accepted;
    uint64_t shift;

    if (size < HEAD_SIZE || unpack(&cursor, 1) != SAVED_FORMAT)
        return false;
    length = HEAD_SIZE + ENTRY_SIZE * (size_t)unpack(&cursor, 2);
    if (size < length + CHECKSUM_SIZE)
        return false;
    seal = block + length;
    if (unpack(&seal, CHECKSUM_SIZE) != checksum(kit->config.machine, block, length))
        return false;
    saved_at = (sp_time)unpack(&cursor, 8);
    accepted = (int64_t)unpack(&cursor, 8);

    /* If the clock has begun anew, the old times move with it, so that they still lie in the past. */
    shift = saved_at > now ? (uint64_t)saved_at - (uint64_t)now : 0;
    for (; cursor < block + length; cursor += ENTRY_SIZE) {
        if (!restore_entry(kit, cursor, shift)) {
            kit->note_count = notes_before;
            return false;
        }
    }
    kit->now = now;
    kit->accepted = accepted;
    return true;
}
