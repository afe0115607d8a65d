/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "log.h"

#include "base/printable.h"
#include "export/modes.h"

#include <fcntl.h>
#include <stdio.h>
#include <syslog.h>
#include <unistd.h>

enum {
    LONGEST_LINE = 1100
};

static const char *log_path;
static pid_t foreground_pid;

void module_log_init(const char *path)
{
    log_path = path;
    foreground_pid = getpid();
}

/* With one write() and no stdio: pmacctd may have been interrupted while it held stderr's lock. */
static bool write_line(int fd, enum tb_level level, const char *line, bool dated)
{
    static const char *const levels[] = {
        [TB_INFO] = "INFO", [TB_WARNING] = "WARN", [TB_FATAL] = "ERROR"};
    char date[32] = "", text[LONGEST_LINE + 100];
    struct tm utc;
    if (dated && gmtime_r(&(time_t){time(NULL)}, &utc))
        strftime(date, sizeof date, "%FT%TZ ", &utc);
    int length = snprintf(text, sizeof text, "%s%s ( tcpbits ): %s\n", date, levels[level], line);
    return write(fd, text, (size_t)length) == length;
}

/* The file is opened for each line, so that it can be rotated at any time. */
static bool append_to_file(enum tb_level level, const char *line)
{
    int fd = tb_open_or_create(log_path, O_WRONLY | O_APPEND | O_CLOEXEC, 0640);
    if (fd < 0)
        return false;
    bool written = write_line(fd, level, line, true);
    close(fd);
    return written;
}

void module_log(enum tb_level level, const char *line)
{
    static const int priorities[] = {
        [TB_INFO] = LOG_INFO, [TB_WARNING] = LOG_WARNING, [TB_FATAL] = LOG_ERR};
    char printable[LONGEST_LINE + 1];
    line = tb_printable_copy(printable, sizeof printable, line);
    if (log_path && append_to_file(level, line))
        return;
    if (getpid() == foreground_pid)
        write_line(STDERR_FILENO, level, line, false);
    else /* with the facility of pmacct's own `syslog` key, if that is set */
        syslog(priorities[level], "tcpbits: %s", line);
}
