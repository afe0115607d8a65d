/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How the module stands in for a function of libpcap or libc. exports.map lists them all. */
#pragma once

#include <dlfcn.h>

#define ENTRY_POINT __attribute__((visibility("default")))

/* The library's own function, which it exports as `symbol`. */
#define REAL_NAMED(function, symbol)                                                               \
    ({                                                                                             \
        static __typeof__(function) *_Atomic real;                                                 \
        if (!real)                                                                                 \
            real = (__typeof__(function) *)dlsym(RTLD_NEXT, symbol);                               \
        (__typeof__(function) *)real;                                                              \
    })

#define REAL(function) REAL_NAMED(function, #function)
