/* Preloaded under qemu-user 7, which lacks the ioctls that set any baud rate. The older ones take the same structure
 * without its last two fields, and a pseudo-terminal has no rate. */
#define _GNU_SOURCE
#include <asm/ioctls.h>
#include <asm/termbits.h>
#include <sys/syscall.h>
#include <unistd.h>

int ioctl(int fd, unsigned long request, void *argument) {
    return syscall(SYS_ioctl, fd, request == TCGETS2 ? TCGETS : request == TCSETS2 ? TCSETS : request, argument);
}
