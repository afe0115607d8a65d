/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pmacct/program.h"

#include <link.h>

/* Copies a part of the file. False if the file ends before that part does. */
static bool read_at(GBytes *file, uint64_t offset, void *part, size_t size)
{
    size_t length;
    const uint8_t *data = g_bytes_get_data(file, &length);
    if (offset > length || size > length - offset)
        return false;
    memcpy(part, data + offset, size);
    return true;
}

static bool read_section(GBytes *file, const ElfW(Ehdr) * header, uint64_t number,
                         ElfW(Shdr) * section)
{
    return read_at(file, header->e_shoff + number * sizeof *section, section, sizeof *section);
}

/* Whether the program asks the loader for pcap_loop(), as every pmacctd calls it. */
static bool imports_libpcap(GBytes *file, const ElfW(Ehdr) * header)
{
    static const char wanted[] = "pcap_loop";
    ElfW(Shdr) table, names;
    for (size_t i = 0; i < header->e_shnum && read_section(file, header, i, &table); i++) {
        if (table.sh_type != SHT_DYNSYM || !read_section(file, header, table.sh_link, &names))
            continue;
        ElfW(Sym) symbol;
        char name[sizeof wanted];
        for (uint64_t at = 0;
             at < table.sh_size && read_at(file, table.sh_offset + at, &symbol, sizeof symbol);
             at += sizeof symbol)
            if (symbol.st_shndx == SHN_UNDEF &&
                read_at(file, names.sh_offset + symbol.st_name, name, sizeof name) &&
                memcmp(name, wanted, sizeof name) == 0)
                return true;
    }
    return false;
}

bool tb_pmacct_check_program(const char *path, const char *name, GError **error)
{
    /* What pcap_lib_version() returns begins so. */
    static const char trace[] = "libpcap version ";
    g_autoptr(GMappedFile) mapped = g_mapped_file_new(path, false, NULL);
    g_autoptr(GBytes) file = mapped ? g_mapped_file_get_bytes(mapped) : NULL;
    ElfW(Ehdr) header;
    if (!file || !read_at(file, 0, &header, sizeof header) ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
        return true;
    if (header.e_ident[EI_CLASS] != (sizeof(void *) == 8 ? ELFCLASS64 : ELFCLASS32))
        return tb_fail(error, "%s is not a %zu-bit program, so it cannot load the module", name,
                       8 * sizeof(void *));
    return imports_libpcap(file, &header) ||
           !memmem(g_bytes_get_data(file, NULL), g_bytes_get_size(file), trace, strlen(trace)) ||
           tb_fail(error,
                   "%s has libpcap linked statically, so the module would see no packet; use a "
                   "pmacctd that is linked to the shared libpcap.so",
                   name);
}
