/* A qemu-user plugin. At each system call number MARK, it prints the instructions run since the last one.
 * Debian ships no header for the plugin interface, so the few calls used are declared here. */
#include <inttypes.h>
#include <stddef.h>
#include <stdio.h>

struct block;
extern size_t qemu_plugin_tb_n_insns(const struct block *);
extern void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t, void (*)(uint64_t, struct block *));
extern void qemu_plugin_register_vcpu_tb_exec_cb(struct block *, void (*)(unsigned, void *), int, void *);
extern void qemu_plugin_register_vcpu_syscall_cb(uint64_t, void (*)(uint64_t, unsigned, int64_t));

int qemu_plugin_version = PLUGIN_VERSION;
static uint64_t count;

static void ran(unsigned cpu, void *instructions) {
    if (cpu == 0) count += (uintptr_t)instructions;
}

static void translated(uint64_t id, struct block *block) {
    qemu_plugin_register_vcpu_tb_exec_cb(block, ran, 0, (void *)qemu_plugin_tb_n_insns(block));
}

static void called(uint64_t id, unsigned cpu, int64_t number) {
    if (number != MARK) return;
    fprintf(stderr, "instructions %" PRIu64 "\n", count);
    count = 0;
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
    qemu_plugin_register_vcpu_tb_trans_cb(id, translated);
    qemu_plugin_register_vcpu_syscall_cb(id, called);
    return 0;
}
