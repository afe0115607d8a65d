/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Expands encapsulations.def once, with whichever of its kinds the caller has defined, and then
 * forgets them. A kind that is not defined expands to OTHER_ROWS, or else to nothing. */
#ifndef OTHER_ROWS
#define OTHER_ROWS(number, function, name)
#endif
#ifndef LINK_TYPE
#define LINK_TYPE OTHER_ROWS
#endif
#ifndef ETHERTYPE
#define ETHERTYPE OTHER_ROWS
#endif
#ifndef GRE_TYPE
#define GRE_TYPE OTHER_ROWS
#endif
#ifndef PPP_PROTOCOL
#define PPP_PROTOCOL OTHER_ROWS
#endif
#ifndef IP_PAYLOAD
#define IP_PAYLOAD OTHER_ROWS
#endif
#ifndef PORT
#define PORT OTHER_ROWS
#endif
#ifndef TO_PORT
#define TO_PORT OTHER_ROWS
#endif

#include "packet/encapsulations.def"

#undef OTHER_ROWS
#undef LINK_TYPE
#undef ETHERTYPE
#undef GRE_TYPE
#undef PPP_PROTOCOL
#undef IP_PAYLOAD
#undef PORT
#undef TO_PORT
