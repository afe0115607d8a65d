/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/nearest.h"
#include "command.h"

#include <locale.h>
#include <stdio.h>

extern const struct command pmacctd_command;
extern const struct command meter_command;
extern const struct command definitions_command;
extern const struct command report_command;
extern const struct command wireshark_command;
extern const struct command dump_command;
extern const struct command explain_command;
extern const struct command expire_command;

static const struct command *const commands[] = {
    &pmacctd_command, &meter_command,   &report_command, &wireshark_command,
    &dump_command,    &explain_command, &expire_command, &definitions_command,
};

static void print_help(FILE *stream)
{
    fputs("Usage: tcpbits COMMAND [ARGUMENTS]\n\n"
          "Tells how TCP connections fare: their outcomes, latency and loss, and attacks.\n\n"
          "Commands:\n",
          stream);
    for (size_t i = 0; i < G_N_ELEMENTS(commands); i++)
        fprintf(stream, "  %-13s%.*s\n", commands[i]->name,
                (int)strcspn(commands[i]->summary, "\n"), commands[i]->summary);
    fputs("\nExamples:\n", stream);
    for (size_t i = 0; i < G_N_ELEMENTS(commands); i++)
        fprintf(stream, "%.*s\n", (int)strcspn(commands[i]->examples, "\n"), commands[i]->examples);
    fputs(
        "\n'tcpbits COMMAND --help' lists a command's options; 'tcpbits --version' the version.\n",
        stream);
}

static int unknown_command(const char *typed)
{
    const char *names[G_N_ELEMENTS(commands) + 1] = {0};
    for (size_t i = 0; i < G_N_ELEMENTS(commands); i++)
        names[i] = commands[i]->name;
    const char *nearest = tb_nearest(typed, names);
    if (nearest)
        return command_usage("unknown command \"%s\"; did you mean \"%s\"?", typed, nearest);
    return command_usage("unknown command \"%s\"", typed);
}

int main(int argc, char **argv)
{
    setlocale(LC_CTYPE, "");
    if (argc < 2) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 ||
        strcmp(argv[1], "help") == 0) {
        print_help(stdout);
        return EXIT_SUCCESS;
    }
    if (strcmp(argv[1], "--version") == 0 || strcmp(argv[1], "-V") == 0) {
        puts("tcpbits " TB_VERSION);
        return EXIT_SUCCESS;
    }
    for (size_t i = 0; i < G_N_ELEMENTS(commands); i++)
        if (strcmp(argv[1], commands[i]->name) == 0)
            return command_main(commands[i], argv + 2);
    return unknown_command(argv[1]);
}
