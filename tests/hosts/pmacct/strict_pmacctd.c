/* A stand-in for pmacctd, which test_pmacctd_signals.py builds under that name. It uses libpcap
 * and signals as pmacctd does, and reports what pmacctd would never notice.
 *
 * It reads the savefile named by -I over and over, until its standard input ends. It answers each
 * signal with the signal's number on standard output, and ends with a line of counts. */
#include <pcap/pcap.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const int numbers[] = {SIGCHLD, SIGHUP, SIGUSR1, SIGUSR2, SIGTERM, SIGINT};
static sigset_t masked;
static volatile sig_atomic_t in_packet, interruptions;
static long packets, lengthened, wrong_masks, left_blocked;

static void answer(int number)
{
    interruptions += in_packet;
    if (write(STDOUT_FILENO, &(char){(char)number}, 1) != 1)
        _exit(EXIT_FAILURE);
}

/* As the kernel has it: the module does not stand in for this call. */
static bool is_blocked(int number)
{
    sigset_t now;
    pthread_sigmask(SIG_BLOCK, NULL, &now);
    return sigismember(&now, number);
}

/* Other sets, and questions, must reach the kernel at once. */
static void check_other_calls(void)
{
    sigset_t other, now;
    sigemptyset(&other);
    sigaddset(&other, SIGWINCH);
    left_blocked += is_blocked(SIGHUP);
    sigprocmask(SIG_BLOCK, NULL, &now);
    wrong_masks += sigismember(&now, SIGHUP);
    sigprocmask(SIG_BLOCK, &other, NULL);
    wrong_masks += !is_blocked(SIGWINCH);
    sigprocmask(SIG_UNBLOCK, &other, NULL);
    wrong_masks += is_blocked(SIGWINCH);
}

static void on_packet(u_char *user, const struct pcap_pkthdr *header, const u_char *data)
{
    (void)user;
    (void)data;
    sigprocmask(SIG_BLOCK, &masked, NULL);
    in_packet = 1;
    lengthened += header->caplen > header->len;
    wrong_masks += !is_blocked(SIGHUP);
    in_packet = 0;
    sigprocmask(SIG_UNBLOCK, &masked, NULL);
    if (++packets % 1000 == 0)
        check_other_calls();
}

int main(int count, char **arguments)
{
    sigemptyset(&masked);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        sigaddset(&masked, numbers[i]);
        sigaction(numbers[i], &(struct sigaction){.sa_handler = answer, .sa_flags = SA_RESTART},
                  NULL);
    }
    answer(0);
    do {
        char error[PCAP_ERRBUF_SIZE];
        pcap_t *handle = pcap_open_offline(arguments[count - 1], error);
        if (!handle || pcap_loop(handle, -1, on_packet, NULL) != 0)
            return EXIT_FAILURE;
        pcap_close(handle);
        wrong_masks += is_blocked(SIGHUP);
    } while (poll(&(struct pollfd){.fd = STDIN_FILENO, .events = POLLIN}, 1, 0) != 1);
    printf("packets=%ld lengthened=%ld interruptions=%d wrong_masks=%ld left_blocked=%ld\n",
           packets, lengthened, (int)interruptions, wrong_masks, left_blocked);
    return EXIT_SUCCESS;
}
