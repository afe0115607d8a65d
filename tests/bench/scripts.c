/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The sizes of the TLS records are those of OpenSSL with AES-GCM. */
#include "scripts.h"

#include "elements/bits.h"

enum {
    SYN = TB_TCP_SYN,
    ACK = TB_TCP_ACK,
    FIN = TB_TCP_FIN,
    PSH = TB_TCP_PSH
};
enum {
    CHANGE_CIPHER_SPEC = 20,
    ALERT = 21,
    HANDSHAKE = 22,
    APPLICATION_DATA = 23
};
enum {
    CLIENT_HELLO = 1,
    SERVER_HELLO = 2,
    NEW_SESSION_TICKET = 4,
    CLIENT_KEY_EXCHANGE = 16
};

/* Whole records of TLS 1.3, which adds 22 octets to the plaintext. */
enum {
    CLOSE_NOTIFY = 24,
    SETTINGS_ACK = 31,
    WINDOW_UPDATE = 35,
    SETTINGS = 62,
    TICKET = 287
};

/* clang-format off */
#define CLIENT_ACK .side = CLIENT, .flags = ACK
#define SERVER_ACK .side = SERVER, .flags = ACK
#define DATA SERVER_ACK, .size = MSS
#define PUSH(from, octets) .side = (from), .flags = PSH | ACK, .size = (octets)
#define STARTS_RECORD(octets) .records = {{APPLICATION_DATA, 0, (octets)}}
#define RECORD(from, octets) {PUSH(from, octets), STARTS_RECORD(octets)}

#define REQUEST RECORD(CLIENT, 300)
#define ANSWER {DATA, STARTS_RECORD(MSS)}, {CLIENT_ACK}
#define FINS {.side = CLIENT, .flags = FIN | ACK}, {.side = SERVER, .flags = FIN | ACK}, {CLIENT_ACK}
#define HELLOS(server_hello, rest_of_certificates) \
    {PUSH(CLIENT, 517), .records = {{HANDSHAKE, CLIENT_HELLO, 517}}}, \
    {DATA, .records = {{HANDSHAKE, SERVER_HELLO, (server_hello)}}}, \
    {PUSH(SERVER, rest_of_certificates)}, {CLIENT_ACK}
#define TLS13_HANDSHAKE HELLOS(127, 1290), \
    {PUSH(CLIENT, 80), .records = {{CHANGE_CIPHER_SPEC, 1, 6}, {APPLICATION_DATA, 0, 74}}}

const struct packet handshake[] = {
    {.side = CLIENT, .flags = SYN}, {.side = SERVER, .flags = SYN | ACK}, {CLIENT_ACK}, {0}};

static const struct packet tls12_opening[] = {
    HELLOS(70, 1130),
    {PUSH(CLIENT, 93), .records = {{HANDSHAKE, CLIENT_KEY_EXCHANGE, 42},
                                   {CHANGE_CIPHER_SPEC, 1, 6}, {HANDSHAKE, 0, 45}}},
    {PUSH(SERVER, 258), .records = {{HANDSHAKE, NEW_SESSION_TICKET, 207}}},
    REQUEST, ANSWER, {0}};
static const struct packet tls13_opening[] = {
    TLS13_HANDSHAKE, REQUEST, RECORD(SERVER, TICKET), RECORD(SERVER, TICKET), ANSWER, {0}};
static const struct packet http2_opening[] = {
    TLS13_HANDSHAKE,
    RECORD(CLIENT, 86), /* the preface, SETTINGS and WINDOW_UPDATE */
    REQUEST,
    {PUSH(SERVER, 2 * TICKET), STARTS_RECORD(TICKET)},
    {PUSH(SERVER, SETTINGS + SETTINGS_ACK), STARTS_RECORD(SETTINGS)},
    RECORD(CLIENT, SETTINGS_ACK), ANSWER, {0}};

static const struct packet exchange[] = {REQUEST, ANSWER, {0}};
static const struct packet http2_exchange[] = {
    RECORD(CLIENT, 90), {DATA, STARTS_RECORD(MSS)}, RECORD(CLIENT, WINDOW_UPDATE), {SERVER_ACK},
    {0}};

/* Each of these carries one record of two segments. */
#define FIRST DATA, STARTS_RECORD(2 * MSS)
const struct packet more_data[] = {{FIRST}, {DATA}, {CLIENT_ACK}, {0}};
const struct packet lost_beyond_the_tap[] = {
    {FIRST}, {DATA}, {CLIENT_ACK, .sack = true}, {FIRST, .shift = -2}, {CLIENT_ACK}, {0}};
const struct packet lost_before_the_tap[] = {
    {DATA, .shift = 1}, {CLIENT_ACK, .sack = true}, {FIRST, .shift = -2}, {CLIENT_ACK}, {0}};
const struct packet reordered[] = {
    {DATA, .shift = 1, .hurries = true}, {FIRST, .shift = -2}, {CLIENT_ACK}, {0}};

static const struct packet closing[] = {FINS, {0}};
static const struct packet tls12_closing[] = {
    {PUSH(CLIENT, 31), .records = {{ALERT, 0, 31}}}, FINS, {0}};
static const struct packet tls13_closing[] = {RECORD(CLIENT, CLOSE_NOTIFY), FINS, {0}};
/* clang-format on */

const struct protocol plain_http = {80, exchange, exchange, closing, false};
const struct protocol tls12_http1 = {443, tls12_opening, exchange, tls12_closing, true};
const struct protocol tls13_http1 = {443, tls13_opening, exchange, tls13_closing, true};
const struct protocol tls13_http2 = {443, http2_opening, http2_exchange, tls13_closing, true};
