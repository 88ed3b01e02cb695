/* The kit under a script, for tests and for libFuzzer. A line that begins with ! is a call, whose arguments are parted
 * by |. Any other line comes from the daemon. The bench prints the kit's lines, and what its hooks hear after a !.
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "machine.h"

#ifdef FUZZING
#define printf(...) ((void)snprintf(NULL, 0, __VA_ARGS__))
#endif

#define MOST_WORDS 8

static sp_kit kit;
static sp_time now;
static sp_time lead;
static bool stalled;
static char *hook_call;  /* Made in the next hook that may make one. */
static char *count_call; /* Made in each `count` hook. */
static uint8_t block[SP_SAVED_SIZE];
static char texts[1 << 20]; /* The kit copies no text. */
static size_t texts_used;

static bool tell_kit(char **words);

static char *keep(const char *text, size_t length)
{
    char *copy = texts + texts_used;
    if (length >= sizeof texts - texts_used - 1)
        length = 0;
    memcpy(copy, text, length);
    copy[length] = '\0';
    texts_used += length > 0 ? length + 1 : 0;
    return copy;
}

/* Missing words are NULL. The last has all the rest. */
static void split(const char *call, char **words, int count)
{
    char *rest = keep(call, strlen(call));
    for (int i = 0; i < count; i++) {
        words[i] = rest;
        if (rest != NULL && i + 1 < count && (rest = strchr(rest, '|')) != NULL)
            *rest++ = '\0';
    }
}

static void call_from_hook(const char *call)
{
    char *words[MOST_WORDS];
    if (call != NULL) {
        split(call, words, MOST_WORDS);
        tell_kit(words);
    }
}

static void make_hook_call(void)
{
    char *call = hook_call;
    hook_call = NULL;
    call_from_hook(call);
}

static void print_values(const uint8_t *values)
{
    for (sp_index i = 0; i < sp_tables.attribute_names.count; i++) {
        const sp_names *names = &sp_tables.attributes[i].values;
        assert(values[i] == SP_ANY || values[i] < names->count);
        printf("%s%s", i ? "," : " ", values[i] == SP_ANY ? "*" : names->names[values[i]]);
    }
}

static void on_step(void *context, const sp_step *step)
{
    assert(context == &kit && step->start <= now + lead && step->start <= step->end);
    assert((step->index == 0) == (step->action->from == sp_tables.source));
    printf("!step %lld %s %lld-%lld", (long long)step->plan->number, step->action->name, (long long)step->start,
           (long long)step->end);
    print_values(step->sheet);
    printf("%s%s\n", step->tray == SP_NONE ? "" : " ", step->tray == SP_NONE ? "" : sp_tables.trays.names[step->tray]);
    make_hook_call();
}

static void on_planned(void *context, const sp_plan *plan)
{
    sp_index place = sp_tables.source;
    (void)context;
    printf("!planned %lld %s %lld [%s] [%s]", (long long)plan->number, plan->job, (long long)plan->seq, plan->front,
           plan->back);
    print_values(plan->wanted);
    for (sp_index i = 0; i < plan->route.count; i++) {
        sp_step step = sp_step_of(&sp_tables, plan, i);
        assert(step.action->from == place);
        place = step.action->to;
        printf(" %s@%lld", step.action->name, (long long)step.start);
    }
    assert(place < sp_tables.trays.count);
    printf(" %lld\n", (long long)plan->route.times[plan->route.count]);
    make_hook_call();
}

static void on_dropped(void *context, const sp_plan *plan, sp_drop cause)
{
    static const char *const CAUSES[] = {"revoked", "blocked", "halted"};
    (void)context;
    printf("!dropped %lld %s\n", (long long)plan->number, CAUSES[cause]);
    make_hook_call();
}

static void on_count(void *context)
{
    (void)context;
    call_from_hook(count_call);
}

static void on_store(void *context)
{
    size_t size = sp_save(&kit, block);
    (void)context;
    assert(size <= sizeof block);
    printf("!stored\n");
}

static void on_log(void *context, sp_news news, const char *text)
{
    static const char *const NEWS[] = {"linked", "other model", "daemon error", "rejected", "hung up"};
    (void)context;
    printf("!log %s: %s\n", NEWS[news], text);
}

static int64_t number(const char *word)
{
    return word != NULL ? strtoll(word, NULL, 10) : 0;
}

static sp_time moment(const char *word)
{
    return word != NULL && *word != '\0' ? number(word) % ((sp_time)1 << 57) : now;
}

/* A name, a number or nothing. */
static sp_index index_in(const sp_names *list, const char *word)
{
    if (word == NULL || *word == '\0')
        return SP_NONE;
    return sp_find(list, word) != SP_NONE ? sp_find(list, word) : (sp_index)number(word);
}

#define IS(name) (strcmp(words[0], name) == 0)
#define MODULE(i) index_in(&sp_tables.modules, words[i])
#define CAPABILITY(i) index_in(&sp_tables.capabilities, words[i])
#define TRAY(i) index_in(&sp_tables.trays, words[i])
#define SMALL(i) ((int32_t)number(words[i]))

static bool tell_kit(char **words)
{
    if (IS("delivered"))
        return sp_delivered(&kit, number(words[1]), TRAY(2), moment(words[3]), words[4]);
    if (IS("jammed"))
        return sp_jammed(&kit, number(words[1]), MODULE(2), now);
    if (IS("unfed"))
        return sp_unfed(&kit, number(words[1]));
    if (IS("suspect"))
        return sp_suspect(&kit, number(words[1]), words[2]);
    if (IS("seen"))
        return sp_seen(&kit, number(words[1]), (sp_index)number(words[2]), moment(words[3]));
    if (IS("off"))
        return sp_module_off(&kit, MODULE(1), CAPABILITY(2), moment(words[3]), words[4], now);
    if (IS("on"))
        return sp_module_on(&kit, MODULE(1), CAPABILITY(2), moment(words[3]));
    if (IS("delta_e"))
        return sp_delta_e(&kit, MODULE(1), MODULE(2), SMALL(3));
    if (IS("feeder"))
        return sp_feeder(&kit, MODULE(1), words[3], SMALL(2));
    if (IS("tray"))
        return sp_tray(&kit, TRAY(1), SMALL(2), words[3] != NULL);
    if (IS("finisher"))
        return sp_finisher(&kit, TRAY(1), SMALL(2), now, words[3] != NULL);
    if (IS("halt"))
        sp_halt(&kit, words[1], words[2] != NULL ? moment(words[2]) : SP_NEVER);
    else if (IS("run"))
        sp_run(&kit);
    else
        return false;
    return true;
}

/* The kit is as it was if the config is refused. */
static bool power_on(sp_time clock, sp_time new_lead, const char *token)
{
    sp_config config = {&sp_tables, 100, new_lead, token, &kit, on_step, on_planned, on_dropped, on_count, on_store,
                        on_log};
    if (!sp_init(&kit, &config))
        return false;
    now = clock;
    lead = new_lead;
    stalled = false;
    hook_call = NULL;
    return true;
}

static void begin(void)
{
    texts_used = 0;
    count_call = NULL;
    memset(block, 0, sizeof block);
    power_on(0, 0, NULL);
}

static bool make_call(const char *call)
{
    char *words[MOST_WORDS];
    char *nested[2];
    split(call, words, MOST_WORDS);
    split(call, nested, 2);
    if (IS("begin")) {
        begin();
    } else if (IS("power_on")) {
        return power_on(moment(words[1]), number(words[2]), words[3]) && sp_restore(&kit, block, sizeof block, now);
    } else if (IS("damage")) {
        block[(uint64_t)number(words[1]) % sizeof block] ^= 1;
    } else if (IS("block") && words[1] != NULL) {
        for (size_t i = 0; i < sizeof block && 2 * i + 1 < strlen(words[1]); i++)
            sscanf(words[1] + 2 * i, "%2hhx", &block[i]);
    } else if (IS("other_sizes")) {
        return sp_init_sized(&kit, &kit.config, sizeof kit + 8);
    } else if (IS("at")) {
        now = moment(words[1]) > now ? moment(words[1]) : now;
        sp_advance(&kit, now);
    } else if (IS("connect")) {
        sp_connected(&kit, now);
    } else if (IS("disconnect")) {
        sp_disconnected(&kit, now);
    } else if (IS("stall")) {
        stalled = !stalled;
    } else if (IS("in_hook")) {
        hook_call = nested[1];
    } else if (IS("on_count")) {
        count_call = nested[1];
    } else if (IS("ask")) {
        static const char *const WISHES[] = {"leave", "open", "close"};
        printf("!%s, wake at %lld\n", WISHES[sp_link(&kit, now)], (long long)sp_wake_at(&kit));
    } else {
        return tell_kit(words);
    }
    return true;
}

/* A few bytes at a time, as a busy socket takes them. */
static void send_output(void)
{
    const char *bytes;
    size_t count;
    while (!stalled && (count = sp_output(&kit, &bytes, now)) > 0) {
        assert(memchr(bytes, '\n', count) == bytes + count - 1);
        printf("%.*s", count < 17 ? (int)count : 17, bytes);
        sp_sent(&kit, 17);
    }
}

/* `length` includes the line's end, if it has one. */
static void run_line(const char *line, size_t length)
{
    if (line[0] != '!') {
        sp_receive(&kit, line, length / 2, now);
        sp_receive(&kit, line + length / 2, length - length / 2, now);
    } else if (!make_call(keep(line + 1, length - 1 - (line[length - 1] == '\n')))) {
        printf("!false\n");
    }
    assert(kit.note_count <= sizeof kit.notes / sizeof kit.notes[0]);
    send_output();
}

#ifdef FUZZING

int LLVMFuzzerTestOneInput(const char *script, size_t size);
int LLVMFuzzerTestOneInput(const char *script, size_t size)
{
    begin();
    sp_restore(&kit, (const uint8_t *)script, size, now);
    while (size > 0) {
        const char *end = memchr(script, '\n', size);
        size_t length = end != NULL ? (size_t)(end - script) + 1 : size;
        run_line(script, length);
        script += length;
        size -= length;
    }
    return 0;
}

#else

/* A full stop follows what each line has caused. */
int main(void)
{
    static char line[1 << 20];
    size_t length = 0;
    int c;
    begin();
    while ((c = getchar()) != EOF && length < sizeof line) {
        line[length++] = (char)c;
        if (c == '\n') {
            run_line(line, length);
            length = 0;
            puts(".");
            fflush(stdout);
        }
    }
    return 0;
}

#endif
