/* All that the example needs of its board. posix.c has it for a PC. */
#ifndef BOARD_H
#define BOARD_H

#include "sheetpath.h"

/* Takes the command line, and returns the controller's token or NULL. */
const char *board_init(int argc, char **argv);
sp_time board_now(void);
/* Sleep until then, or until a byte or a key comes. */
void board_wait(sp_time until);
/* The key that was pressed, or 0. */
char board_key(void);

/* None of these waits. Each returns -1 if the connection has failed. */
int board_connect(void); /* 1 once it is open, and 0 until then. */
long board_read(char *bytes, size_t size);
long board_write(const char *bytes, size_t count);
void board_close(void);

/* Memory that survives a power cut. */
void board_store(const uint8_t *block, size_t size);
size_t board_recall(uint8_t *block, size_t size);

#endif
