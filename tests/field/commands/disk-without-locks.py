"""docs/how-it-works.md says that tunings run "on a shared disk without locks". A preloaded library stands in for
one: flock() and fcntl() locks on files under ./disk fail with ENOSYS (Lustre without `-o flock`) or ENOLCK (NFS
without lockd). Right: the tuning ends with 0, or with one line that names locking as the cause. Needs cc."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

xtune = Path(sys.executable).with_name("xtune")
C = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
static int refused(int fd) { char l[64], p[4096] = {0}; sprintf(l, "/proc/self/fd/%d", fd);
  if (readlink(l, p, 4095) < 0 || !strstr(p, "/disk/")) return 0; errno = atoi(getenv("LOCK_ERRNO")); return 1; }
int flock(int fd, int op) { return refused(fd) ? -1 : ((int (*)(int, int))dlsym(RTLD_NEXT, "flock"))(fd, op); }
#define WRAP(name) int name(int fd, int cmd, ...) { \
  va_list a; va_start(a, cmd); void *x = va_arg(a, void *); va_end(a); \
  if ((cmd == F_SETLK || cmd == F_SETLKW || cmd == F_GETLK) && refused(fd)) return -1; \
  return ((int (*)(int, int, ...))dlsym(RTLD_NEXT, #name))(fd, cmd, x); }
WRAP(fcntl) WRAP(fcntl64)
"""
bad = 0
with tempfile.TemporaryDirectory() as d:
    Path(d, "m.c").write_text(C)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "m.so", "m.c", "-ldl"], cwd=d, check=True)
    Path(d, "m.lp").write_text("Minimize\n x + y\nSubject To\n x + y >= 1.5\nGeneral\n x y\nEnd\n")
    for name, number in (("ENOSYS", 38), ("ENOLCK", 37)):
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        env = os.environ | {"LD_PRELOAD": f"{d}/m.so", "LOCK_ERRNO": str(number)}
        r = subprocess.run(
            [xtune, "run", "m.lp", "--time", "10", "--quiet", "--output", f"disk/{name}"],
            cwd=d,
            env=env,
            capture_output=True,
            text=True,
        )
        last = (r.stderr.strip().splitlines() or [""])[-1]
        print(name, "exit", r.returncode, "traceback" * ("Traceback" in r.stderr), last)
        misleads = any(
            w in r.stderr for w in ("Traceback", "may be full", "in use by", "database is locked", "damaged")
        )
        bad += bool(r.returncode and (misleads or "lock" not in last.lower()))
sys.exit(bad)
