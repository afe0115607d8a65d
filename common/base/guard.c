/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/guard.h"

#include "base/path.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

const struct tb_output tb_standard_output = {
    .role = "standard output", .fd = STDOUT_FILENO, .shared = true};
const struct tb_output tb_standard_error = {
    .role = "standard error", .fd = STDERR_FILENO, .shared = true};

struct file {
    const char *role;
    char *name;  /* as it was given; NULL for a descriptor */
    char *inode; /* NULL if it does not exist */
    char *place; /* its path without links; NULL for a descriptor or a pipe */
    bool is_input;
    bool in_folder;
    bool shared;
};

struct tb_guard {
    pthread_mutex_t lock;
    GPtrArray *files;
    GHashTable *index; /* of the files, by inode and by place */
};

static void free_file(void *pointer)
{
    struct file *file = pointer;
    g_free(file->name);
    g_free(file->inode);
    g_free(file->place);
    g_free(file);
}

struct tb_guard *tb_guard_new(void)
{
    struct tb_guard *guard = g_new(struct tb_guard, 1);
    pthread_mutex_init(&guard->lock, NULL);
    guard->files = g_ptr_array_new_with_free_func(free_file);
    guard->index = g_hash_table_new(g_str_hash, g_str_equal);
    return guard;
}

void tb_guard_free(struct tb_guard *guard)
{
    g_hash_table_unref(guard->index);
    g_ptr_array_unref(guard->files);
    pthread_mutex_destroy(&guard->lock);
    g_free(guard);
}

static struct file *identify(const char *role, const char *path, int fd)
{
    struct file *file = g_new(struct file, 1);
    *file = (struct file){.role = role, .name = g_strdup(path)};
    struct stat status;
    bool exists = (path ? stat(path, &status) : fstat(fd, &status)) == 0;
    if (exists && (S_ISREG(status.st_mode) || S_ISFIFO(status.st_mode) || S_ISBLK(status.st_mode)))
        file->inode = tb_inode_name(&status);
    if (path && (!exists || S_ISREG(status.st_mode)))
        file->place = tb_path_resolve(path);
    return file;
}

/* A daemon outlives its files, and the inode of a deleted one is used again. */
static bool keeps_inode(const struct file *file)
{
    struct stat status;
    if (!file->place)
        return true;
    g_autofree char *inode = stat(file->place, &status) == 0 ? tb_inode_name(&status) : NULL;
    return g_strcmp0(inode, file->inode) == 0;
}

static struct file *find(const struct tb_guard *guard, const struct file *file)
{
    struct file *known = file->inode ? g_hash_table_lookup(guard->index, file->inode) : NULL;
    if (known && keeps_inode(known))
        return known;
    return file->place ? g_hash_table_lookup(guard->index, file->place) : NULL;
}

static void keep(struct tb_guard *guard, struct file *file)
{
    g_ptr_array_add(guard->files, file);
    if (file->inode)
        g_hash_table_insert(guard->index, file->inode, file);
    if (file->place)
        g_hash_table_insert(guard->index, file->place, file);
}

static bool is_text(const char *start, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if (g_ascii_iscntrl(start[i]) && !g_ascii_isspace(start[i]))
            return false;
    return true;
}

static bool is_empty_or_has_format(const char *path, enum tb_output_format format)
{
    char start[256] = "";
    int fd = path ? open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC) : -1;
    if (fd < 0)
        return false;
    ssize_t length = read(fd, start, sizeof start - 1);
    close(fd);
    switch (format) {
    case TB_OUTPUT_TEXT:
        return length >= 0 && is_text(start, (size_t)length);
    case TB_OUTPUT_PAGE:
        return length == 0 || g_str_has_prefix(start, "<!DOCTYPE html>");
    case TB_OUTPUT_METRICS:
        return length == 0 || g_str_has_prefix(start, "# HELP tcpbits_");
    case TB_OUTPUT_IPFIX: /* version 10 */
        return length == 0 || (start[0] == 0 && start[1] == 10);
    case TB_OUTPUT_CAPTURE:
        break;
    }
    return false;
}

static bool refuse(const struct file *output, const struct file *other, GError **error)
{
    const char *name = other->name ? other->name : output->name;
    if (!other->is_input)
        return tb_fail(error, "%s and %s are the same file%s%s", other->role, output->role,
                       name ? ", " : "", name ? name : "");
    if (!other->name)
        return tb_fail(error, "%s would overwrite the file on standard input", output->role);
    return tb_fail(error, "%s would overwrite %s %s", output->role, other->role, other->name);
}

void tb_guard_add_input(struct tb_guard *guard, const char *role, const char *path, bool in_folder)
{
    struct file *file = identify(role, strcmp(path, "-") == 0 ? NULL : path, STDIN_FILENO);
    file->is_input = true;
    file->in_folder = in_folder;
    pthread_mutex_lock(&guard->lock);
    struct file *known = find(guard, file);
    if (known) {
        known->in_folder &= in_folder;
        free_file(file);
    } else {
        keep(guard, file);
    }
    pthread_mutex_unlock(&guard->lock);
}

static bool may_write(const struct tb_output *output, const struct file *known)
{
    if (known->is_input)
        return known->in_folder && is_empty_or_has_format(known->place, output->format);
    return known->role == output->role || (known->shared && output->shared);
}

static bool admit(struct tb_guard *guard, const struct tb_output *output, bool add, GError **error)
{
    struct file *file = identify(output->role, output->path, output->fd);
    file->shared = output->shared;
    pthread_mutex_lock(&guard->lock);
    const struct file *known = find(guard, file);
    bool allowed = !known || may_write(output, known) || refuse(file, known, error);
    if (allowed && add && (!known || known->is_input))
        keep(guard, file);
    else
        free_file(file);
    pthread_mutex_unlock(&guard->lock);
    return allowed;
}

bool tb_guard_check_output(struct tb_guard *guard, const struct tb_output *output, GError **error)
{
    return admit(guard, output, false, error);
}

bool tb_guard_add_output(struct tb_guard *guard, const struct tb_output *output, GError **error)
{
    return admit(guard, output, true, error);
}

/* What goes into a pipe after 2>&1 is the user's affair. */
bool tb_guard_add_standard_error(struct tb_guard *guard)
{
    struct stat status;
    return fstat(STDERR_FILENO, &status) != 0 || !S_ISREG(status.st_mode) ||
           tb_guard_add_output(guard, &tb_standard_error, NULL);
}
