/* A whole controller, for a machine with no motors: each sheet keeps to its plan, and is printed as a line of text when
 * it lands. The key j jams a sheet just before its last step, d opens the door, and c clears and closes everything.
 */
#include <stdio.h>

#include "board.h"
#include "machine.h"

static sp_kit kit;
static sp_step last_steps[SP_PLANS]; /* Of the sheets that are about to land. A free one has no plan. */
static bool jam_wanted;

static void start_step(void *context, const sp_step *step)
{
    (void)context;
    if (jam_wanted && step->index + 2 == step->plan->route.count) {
        jam_wanted = false;
        printf("plan %lld jams in %s\n", (long long)step->plan->number, step->action->name);
        sp_jammed(&kit, step->plan->number, step->action->module, board_now());
        return;
    }
    /* Here a real machine sets a timer for step->start, by step->action->module and ->capability. */
    sp_seen(&kit, step->plan->number, step->index, step->start);
    if (step->tray != SP_NONE) {
        sp_step *spare = last_steps;
        while (spare->plan != NULL)
            spare++;
        *spare = *step;
    }
}

static void drop_plan(void *context, const sp_plan *plan, sp_drop cause)
{
    (void)context;
    printf("plan %lld is %s\n", (long long)plan->number, cause == SP_REVOKED ? "revoked" : "stopped");
    for (size_t i = 0; i < SP_PLANS; i++)
        if (last_steps[i].plan == plan)
            last_steps[i].plan = NULL;
}

static void store(void *context)
{
    static uint8_t block[SP_SAVED_SIZE];
    (void)context;
    board_store(block, sp_save(&kit, block));
}

static void show(void *context, sp_news news, const char *text)
{
    static const char *const LABELS[] = {
        [SP_LINKED] = "linked",     [SP_OTHER_MODEL] = "the daemon has another model",
        [SP_REJECTED] = "rejected", [SP_DAEMON_ERROR] = "the daemon says",
        [SP_HUNG_UP] = "hung up",
    };
    (void)context;
    printf("%s: %s\n", LABELS[news], text);
}

static sp_step *next_landing(void)
{
    sp_step *first = NULL;
    for (sp_step *step = last_steps; step < last_steps + SP_PLANS; step++)
        if (step->plan != NULL && (first == NULL || step->end < first->end))
            first = step;
    return first;
}

/* A real machine hears of this from the tray's sensor. */
static void land(sp_step *step)
{
    const sp_plan *plan = step->plan;
    printf("%s gets %s %lld by %s:", sp_tables.trays.names[step->tray], plan->job, (long long)plan->seq,
           step->action->name);
    for (sp_index i = 0; i < sp_tables.attribute_names.count; i++)
        printf(" %s=%s", sp_tables.attribute_names.names[i], sp_tables.attributes[i].values.names[step->sheet[i]]);
    printf(" images=%s,%s\n", plan->front, plan->back);
    sp_delivered(&kit, plan->number, step->tray, step->end, NULL);
    step->plan = NULL;
}

static void obey(char key)
{
    if (key == 'j') {
        jam_wanted = true;
    } else if (key == 'd') {
        sp_halt(&kit, "door open", SP_NEVER);
    } else if (key == 'c') {
        for (sp_index module = 0; module < sp_tables.modules.count; module++)
            sp_module_on(&kit, module, SP_NONE, board_now());
        sp_run(&kit);
    }
}

/* Pass bytes both ways, as far as that takes no waiting. False if the connection has failed. */
static bool exchange_bytes(void)
{
    char input[1024];
    const char *output;
    size_t waiting;
    long count = board_read(input, sizeof input);
    if (count < 0)
        return false;
    sp_receive(&kit, input, (size_t)count, board_now());
    while ((waiting = sp_output(&kit, &output, board_now())) > 0 && (count = board_write(output, waiting)) > 0)
        sp_sent(&kit, (size_t)count);
    return count >= 0;
}

static void tend_link(void)
{
    static bool open;
    bool failed = false;
    if (sp_link(&kit, board_now()) == SP_OPEN) {
        int outcome = board_connect();
        failed = outcome < 0;
        open = outcome > 0;
        if (open)
            sp_connected(&kit, board_now());
    }
    if (failed || (open && (!exchange_bytes() || sp_link(&kit, board_now()) == SP_CLOSE))) {
        open = false;
        board_close();
        sp_disconnected(&kit, board_now());
    }
}

int main(int argc, char **argv)
{
    static uint8_t block[SP_SAVED_SIZE];
    sp_config config = {
        .machine = &sp_tables, .delay = 20000, .step = start_step, .dropped = drop_plan, .store = store, .log = show};
    config.token = board_init(argc, argv);
    if (!sp_init(&kit, &config)) {
        fputs("the token is too long, or the files were compiled with different sizes\n", stderr);
        return 2;
    }
    sp_restore(&kit, block, board_recall(block, sizeof block), board_now());

    for (;;) {
        sp_time now = board_now();
        sp_time wake_at;
        sp_step *landing;
        sp_advance(&kit, now);
        while ((landing = next_landing()) != NULL && landing->end <= now)
            land(landing);
        obey(board_key());
        tend_link();
        wake_at = sp_wake_at(&kit);
        landing = next_landing();
        board_wait(landing != NULL && landing->end < wake_at ? landing->end : wake_at);
    }
}
