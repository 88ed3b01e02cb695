/* A PC as the example's board: TCP for the link, standard input for the keys, and a file for the memory. */
#define _POSIX_C_SOURCE 200809L

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "board.h"

static struct sockaddr_in daemon_address;
static int connection = -1;
static int keyboard = STDIN_FILENO;
static int memory = -1;
static bool wants_to_write;

static void give_up(const char *what)
{
    perror(what);
    exit(2);
}

const char *board_init(int argc, char **argv)
{
    char *rest = NULL;
    long port = argc > 2 ? strtol(argv[2], &rest, 10) : 0;
    if (port < 1 || port > 65535 || *rest || argc > 4 || inet_pton(AF_INET, argv[1], &daemon_address.sin_addr) != 1) {
        fprintf(stderr, "usage: [CONTROLLER_TOKEN=...] %s IPV4_ADDRESS PORT [MEMORY_FILE]\n", argv[0]);
        exit(2);
    }
    daemon_address.sin_family = AF_INET;
    daemon_address.sin_port = htons((uint16_t)port);
    if (argc == 4 && (memory = open(argv[3], O_RDWR | O_CREAT | O_DSYNC, 0600)) < 0)
        give_up(argv[3]);
    setvbuf(stdout, NULL, _IOLBF, 0);
    return getenv("CONTROLLER_TOKEN");
}

sp_time board_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (sp_time)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

void board_wait(sp_time until)
{
    struct pollfd sources[] = {{connection, wants_to_write ? POLLIN | POLLOUT : POLLIN, 0}, {keyboard, POLLIN, 0}};
    sp_time left = until - board_now();
    /* At least a millisecond, so that the loop does not spin while a connection is being opened. */
    poll(sources, 2, left <= 0 ? 1 : left > 1000000 ? 1000 : (int)((left + 999) / 1000));
}

char board_key(void)
{
    struct pollfd source = {keyboard, POLLIN, 0};
    char key = 0;
    if (poll(&source, 1, 0) > 0 && read(keyboard, &key, 1) != 1)
        keyboard = -1;
    return key;
}

int board_connect(void)
{
    if (connection < 0) {
        int yes = 1;
        if ((connection = socket(AF_INET, SOCK_STREAM, 0)) < 0)
            return -1;
        fcntl(connection, F_SETFL, O_NONBLOCK);
        /* Otherwise TCP holds a short line back until the one before is acknowledged. */
        setsockopt(connection, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
    }
    if (connect(connection, (const struct sockaddr *)&daemon_address, sizeof daemon_address) == 0 || errno == EISCONN)
        return 1;
    return errno == EINPROGRESS || errno == EALREADY || errno == EINTR ? 0 : -1;
}

static long outcome(ssize_t count)
{
    return count < 0 && (errno == EAGAIN || errno == EINTR) ? 0 : (long)count;
}

long board_read(char *bytes, size_t size)
{
    ssize_t count = recv(connection, bytes, size, 0);
    return count == 0 ? -1 : outcome(count);
}

long board_write(const char *bytes, size_t count)
{
    long written = outcome(send(connection, bytes, count, MSG_NOSIGNAL));
    wants_to_write = written == 0;
    return written;
}

void board_close(void)
{
    if (connection >= 0)
        close(connection);
    connection = -1;
    wants_to_write = false;
}

void board_store(const uint8_t *block, size_t size)
{
    if (memory >= 0 && pwrite(memory, block, size, 0) != (ssize_t)size)
        give_up("the memory file");
}

size_t board_recall(uint8_t *block, size_t size)
{
    ssize_t count = memory < 0 ? 0 : pread(memory, block, size, 0);
    return count < 0 ? 0 : (size_t)count;
}
