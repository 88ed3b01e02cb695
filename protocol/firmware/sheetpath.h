/* The controller's side of Sheetpath's line protocol, for firmware: C99, with no heap, no I/O and no clock.
 *
 * Bytes and the time go in. Bytes and steps come out. docs/integrator/firmware.md shows how to begin.
 *
 * Call a kit from one thread, and never from an interrupt. Texts are not copied, so each reason, stock and token must
 * stay valid for good, as a string literal does.
 */
#ifndef SHEETPATH_H
#define SHEETPATH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Sizes. To change one, give the same -D to every file that includes this one. ---- */

#ifndef SP_PLANS
#define SP_PLANS 32 /* Sheets, from their proposal until the ACK of their report. */
#endif
#ifndef SP_STEPS
#define SP_STEPS 32 /* Steps of one sheet, with any detours. */
#endif
#ifndef SP_KEPT
#define SP_KEPT 16 /* Lines besides those reports that a new link must hear again, such as a module that is off. */
#endif
#ifndef SP_WAITING
#define SP_WAITING 32 /* All other lines, until they are sent. */
#endif
#ifndef SP_IMAGE_SIZE
#define SP_IMAGE_SIZE 64 /* Bytes for an image's name, with its NUL. The protocol allows 1,025. */
#endif
#ifndef SP_JOB_SIZE
#define SP_JOB_SIZE 32 /* Bytes for a job's name, with its NUL. A longer name is cut. */
#endif

#if SP_PLANS < 1 || SP_STEPS < 1 || SP_KEPT < 1 || SP_WAITING < 4 || SP_IMAGE_SIZE < 1 || SP_JOB_SIZE < 1
#error "SP_WAITING must be at least 4, and the other sizes at least 1"
#endif
#if SP_PLANS > 20000 || SP_KEPT > 20000 || SP_STEPS > 20000
#error "SP_PLANS, SP_KEPT and SP_STEPS may be at most 20000"
#endif

/* ---- The machine. `sheetpath compile --header` writes these tables. ---- */

typedef int64_t sp_time;   /* Microseconds, on a clock that never goes back and stays within 2^57 of 0. */
typedef uint16_t sp_index; /* A position in one of the machine's lists, or in a plan's steps. */

#define SP_TABLES_FORMAT 1
#define SP_NEVER INT64_MAX
#define SP_NONE 0xFFFF   /* No index. */
#define SP_ANY 0xFF      /* No particular value of an attribute. */
#define SP_ATTRIBUTES 32 /* No machine has more. */

typedef struct {
    const char *const *names;
    sp_index count;
} sp_names;

typedef struct {
    sp_names values;
    uint8_t usual; /* What a plan asks for if it does not name the attribute. */
    uint8_t start; /* What a blank sheet has, or SP_ANY if it has what the plan asks for. */
} sp_attribute;

/* What an action needs of one attribute, and does to it. */
typedef struct {
    uint64_t allowed; /* A bit for each value that the sheet may have before. */
    uint8_t attribute;
    uint8_t result; /* The value afterwards, or SP_ANY if it stays. */
} sp_rule;

typedef struct {
    const char *name; /* "module.capability" */
    const sp_rule *rules;
    sp_time setup;
    sp_index rule_count;
    sp_index module;
    sp_index capability;
    sp_index from; /* Places. The trays come first, so a tray's place is its index. */
    sp_index to;
} sp_action;

typedef struct {
    const char *name;
    const char *digest;
    sp_names modules;
    sp_names capabilities;
    sp_names trays;
    sp_names attribute_names;
    const sp_attribute *attributes;
    const sp_action *actions; /* Sorted by name. */
    sp_index action_count;
    sp_index source;
} sp_machine;

/* The index of a name, or SP_NONE. */
sp_index sp_find(const sp_names *list, const char *name);

/* ---- Plans and steps ---- */

typedef struct {
    sp_time times[SP_STEPS + 1]; /* Step i runs from times[i] to times[i + 1]. */
    sp_index actions[SP_STEPS];
    sp_index count;
} sp_route;

/* One physical sheet. */
typedef struct {
    int64_t number;
    int64_t seq;
    char job[SP_JOB_SIZE];
    char front[SP_IMAGE_SIZE]; /* The names of its images. Empty where there is none. */
    char back[SP_IMAGE_SIZE];
    uint8_t wanted[SP_ATTRIBUTES]; /* The value of each attribute that the finished sheet must have, or SP_ANY. */
    sp_route route;
} sp_plan;

typedef struct {
    const sp_plan *plan;
    const sp_action *action;
    sp_time start;
    sp_time end;
    sp_index index;               /* In its plan, from 0. */
    sp_index tray;                /* Where it leaves the sheet if it is the last step. Otherwise SP_NONE. */
    uint8_t sheet[SP_ATTRIBUTES]; /* The value of each attribute as the step begins, such as which side is up. */
} sp_step;

/* A step of a plan, for looking ahead. `index` must be below plan->route.count. */
sp_step sp_step_of(const sp_machine *machine, const sp_plan *plan, sp_index index);

/* ---- What you give the kit ---- */

typedef enum {
    SP_REVOKED, /* The daemon withdrew the plan before its first step. */
    SP_BLOCKED, /* Its next step is due in a module that is off. Stop the sheet. */
    SP_HALTED   /* The whole machine stands. */
} sp_drop;

typedef enum {
    SP_LINKED,       /* The handshake is done. The text is the machine's name. */
    SP_OTHER_MODEL,  /* The daemon plans on another model than the tables'. The text is its digest. */
    SP_DAEMON_ERROR, /* The text is the daemon's message. */
    SP_REJECTED,     /* The kit has rejected a proposal. The text is the reason. */
    SP_HUNG_UP       /* The kit ends the link. The text says why. */
} sp_news;

/* Only `machine` and `step` are needed. What a hook is given is valid until it returns, or reports that sheet.
 * Every hook but `store` and `log` may call the functions that tell of sheets, of the machine and of paper.
 */
typedef struct {
    const sp_machine *machine;
    sp_time delay;     /* The notice that you need of any change. Allow for the time between two turns of your loop. */
    sp_time lead;      /* How long before its start you get a step. At most `delay`. */
    const char *token; /* At most 400 characters. */
    void *context;     /* Passed to each hook. */

    /* Start this step at step->start. No proposal can change it any more. */
    void (*step)(void *context, const sp_step *step);
    /* A plan is new, or has a new route. Each new step is at least its `setup` away, so prepare for it here. */
    void (*planned)(void *context, const sp_plan *plan);
    /* A plan is over, though you have not reported it. Do not report it. */
    void (*dropped)(void *context, const sp_plan *plan, sp_drop cause);
    /* A link is new. Call sp_feeder, sp_finisher and sp_tray for all that your sensors see now. */
    void (*count)(void *context);
    /* What must survive a power cut has changed. Call sp_save, and store the block before you return. */
    void (*store)(void *context);
    void (*log)(void *context, sp_news news, const char *text);
} sp_config;

typedef struct sp_kit sp_kit;

/* False if the config breaks a rule above, or if sheetpath.c was compiled with other sizes than the caller. */
#define sp_init(kit, config) sp_init_sized(kit, config, sizeof(sp_kit))
bool sp_init_sized(sp_kit *kit, const sp_config *config, size_t size);

/* ---- The loop ---- */

/* Hand out the steps that are due, in order of time, and watch the link. */
void sp_advance(sp_kit *kit, sp_time now);
/* When the loop must turn again, if no byte comes first. */
sp_time sp_wake_at(const sp_kit *kit);

typedef enum {
    SP_LEAVE, /* Leave the connection as it is. */
    SP_OPEN,  /* Open one, or go on opening it. Then call sp_connected, or sp_disconnected if that fails. */
    SP_CLOSE  /* Close it, and call sp_disconnected. */
} sp_link_wish;

sp_link_wish sp_link(const sp_kit *kit, sp_time now);
void sp_connected(sp_kit *kit, sp_time now);
void sp_disconnected(sp_kit *kit, sp_time now);

/* Bytes from the daemon, cut anywhere. */
void sp_receive(sp_kit *kit, const char *bytes, size_t count, sp_time now);
/* Points `bytes` at what is to be sent next, and returns their count, or 0. Tell sp_sent how many have gone. */
size_t sp_output(sp_kit *kit, const char **bytes, sp_time now);
void sp_sent(sp_kit *kit, size_t count);

/* ---- Telling of sheets, the machine and paper ----
 *
 * These work with or without a link. Each returns false, and does nothing, if the kit holds no such plan, the machine
 * has no such index, or a number is out of range. Each also returns false if SP_KEPT has no room for what must be
 * kept. The kit has then halted the machine.
 */

/* The sheet has landed. Call this in order of time. `bad` is NULL, or what is wrong with the sheet. */
bool sp_delivered(sp_kit *kit, int64_t plan, sp_index tray, sp_time at, const char *bad);
/* The sheet is stuck. The module, unless it is SP_NONE, is off until sp_module_on. */
bool sp_jammed(sp_kit *kit, int64_t plan, sp_index module, sp_time now);
/* The sheet never left its feeder. If that is empty, say so with sp_feeder first. */
bool sp_unfed(sp_kit *kit, int64_t plan);
/* The sheet is bad, but runs on. The kit repeats the reason when it lands. */
bool sp_suspect(sp_kit *kit, int64_t plan, const char *reason);
/* A sensor saw the sheet begin this step. It is left unsaid if the link is down or slow. */
bool sp_seen(sp_kit *kit, int64_t plan, sp_index step, sp_time at);

/* Switch one capability, or with SP_NONE the module itself. `from` is `now`, or later to announce the change. */
bool sp_module_off(sp_kit *kit, sp_index module, sp_index capability, sp_time from, const char *reason, sp_time now);
bool sp_module_on(sp_kit *kit, sp_index module, sp_index capability, sp_time from);
/* The whole machine stands until sp_run, and all plans are dropped. `until` is its expected end, or SP_NEVER. */
void sp_halt(sp_kit *kit, const char *reason, sp_time until);
void sp_run(sp_kit *kit);
/* The colour distance between two engines, in hundredths. */
bool sp_delta_e(sp_kit *kit, sp_index engine, sp_index other, int32_t hundredths);

#define SP_UNCOUNTED (-1)

/* What lies in a feeder. `stock` may be NULL, and `sheets` SP_UNCOUNTED. */
bool sp_feeder(sp_kit *kit, sp_index module, const char *stock, int32_t sheets);
/* What lies on a tray. `with_loose` says whether that includes the loose sheets in its finisher. */
bool sp_tray(sp_kit *kit, sp_index tray, int32_t sheets, bool with_loose);
/* The loose sheets in a tray's finisher. `by_hand` says that someone has changed their number. */
bool sp_finisher(sp_kit *kit, sp_index tray, int32_t sheets, sp_time at, bool by_hand);

/* ---- Power cuts ---- */

#define SP_MOST_LASTING (SP_PLANS + 2 * SP_KEPT + 1) /* Reports, what is off with its return, and a halt. */
#define SP_SAVED_SIZE (23 + 21 * SP_MOST_LASTING)

/* Write the last accepted id, all that waits for an ACK, what is off, and a halt. Returns the bytes that it took. */
size_t sp_save(const sp_kit *kit, uint8_t block[SP_SAVED_SIZE]);
/* Call this right after sp_init. False if the block is damaged or another model's; the kit then remembers nothing. */
bool sp_restore(sp_kit *kit, const uint8_t *block, size_t size, sp_time now);

/* ---- The rest is private. It stands here so that you can give a kit static storage. ---- */

/* A step with its time takes at most 422 characters, and a line of ours other than READY 900. */
#define SP_WORD_SIZE (SP_IMAGE_SIZE > 424 ? SP_IMAGE_SIZE : 424)
#define SP_LINE_SIZE (SP_PLANS > 42 ? 60 + 20 * SP_PLANS : 900)

typedef struct {
    sp_plan plan;
    sp_route offer; /* The whole route that the open proposal would give it. */
    sp_index cut;   /* The first step that the open proposal changes. */
    sp_index next;  /* The first step that has not been handed out. */
    uint8_t state;
    uint8_t change;
} sp_slot;

typedef struct {
    int64_t number; /* A plan, a proposal, a count, or the time at which a part is on again. */
    sp_time at;
    const char *text;
    sp_index subject; /* A module, a tray or a step. */
    sp_index detail;  /* A capability or a second engine. */
    uint8_t kind;
    bool lasting;
    bool sent;
} sp_note;

typedef struct {
    sp_plan plan; /* As far as the line tells. Until its end, each step is the first action of its name. */
    int64_t id;
    int64_t lines;
    int64_t version;
    sp_time end;
    const char *flaw;
    uint32_t keys;       /* A bit for each key that the line has had. */
    uint32_t attributes; /* The same for attributes. */
    size_t length;       /* Of the word, or SP_WORD_SIZE if it has been cut. */
    sp_index key;
    sp_index attribute;
    sp_index verb;
    uint8_t state;
    char word[SP_WORD_SIZE];
} sp_reader;

struct sp_kit {
    sp_config config;
    sp_time now;
    sp_time open_at;
    sp_time pause;
    sp_time ping_at;
    sp_time heard_at;
    int64_t accepted;
    int64_t proposal;
    int64_t lines_left;
    const char *refusal;
    size_t note_count;
    size_t line_length;
    size_t line_sent;
    uint8_t phase;
    bool unsaved;
    sp_reader reader;
    sp_slot slots[SP_PLANS];
    sp_note notes[SP_MOST_LASTING + SP_WAITING];
    char line[SP_LINE_SIZE];
};

#ifdef __cplusplus
}
#endif

#endif
