/* A board for the example whose clock, keys and link are a test's, through standard input and output.
 *
 * Each turn begins with a line "NOW KEY LINK COUNT" and COUNT bytes from the daemon. Its own lines begin with @.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

static long long now;
static int key;
static int linked; /* 1 if the connection is open, -1 if it has just failed, and otherwise 0. */
static bool dialing;
static char input[1 << 20];
static size_t input_count;
static size_t input_read;
static const char *memory = "";

static void begin_turn(void)
{
    if (scanf("%lld %d %d %zu", &now, &key, &linked, &input_count) != 4 || getchar() != '\n')
        exit(0);
    if (input_count > sizeof input || fread(input, 1, input_count, stdin) != input_count)
        exit(1);
    input_read = 0;
}

static void print_bytes(const char *label, const uint8_t *bytes, size_t count)
{
    fputs(label, stdout);
    for (size_t i = 0; i < count; i++)
        printf("%02x", bytes[i]);
    putchar('\n');
}

/* The argument is the memory, in hexadecimal digits. */
const char *board_init(int argc, char **argv)
{
    if (argc > 1)
        memory = argv[1];
    begin_turn();
    return NULL;
}

sp_time board_now(void)
{
    return now;
}

void board_wait(sp_time until)
{
    if (linked > 0 && input_read < input_count)
        return;
    printf("@wait %lld %d\n", (long long)until, dialing);
    fflush(stdout);
    begin_turn();
}

char board_key(void)
{
    char pressed = (char)key;
    key = 0;
    return pressed;
}

int board_connect(void)
{
    dialing = !linked;
    return linked;
}

long board_read(char *bytes, size_t size)
{
    size_t count = input_count - input_read < size ? input_count - input_read : size;
    memcpy(bytes, input + input_read, count);
    input_read += count;
    return linked > 0 ? (long)count : -1;
}

long board_write(const char *bytes, size_t count)
{
    print_bytes("@write ", (const uint8_t *)bytes, count);
    return (long)count;
}

void board_close(void)
{
    linked = 0;
    puts("@close");
}

void board_store(const uint8_t *block, size_t size)
{
    print_bytes("@store ", block, size);
}

size_t board_recall(uint8_t *block, size_t size)
{
    size_t count = 0;
    while (count < size && sscanf(memory + 2 * count, "%2hhx", &block[count]) == 1)
        count++;
    return count;
}
