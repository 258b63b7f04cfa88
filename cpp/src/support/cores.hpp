#pragma once

#include <string>

namespace hcvm {

inline constexpr int max_threads = 1024;

/// The least of the cores that this thread may run on, its container's CPU quota and
/// SLURM_CPUS_PER_TASK. A thread that was pinned by loading an OpenMP library is freed first.
int usable_cores();

/// The CPU quota of this process's control groups, rounded up to whole cores, or 0 without one.
/// `root` is the folder that holds /proc and /sys.
int cpu_quota(const std::string& root = "");

/// OMP_NUM_THREADS unless Dask has set it, or else `usable_cores()`, within this thread's limit.
int default_threads();

/// Caps `default_threads()` on the calling thread, and returns the earlier cap. 0 is none.
int limit_default_threads(int count);

/// The threads to use when `requested` were asked for: the default for 0. Throws if out of range.
int resolve_threads(int requested);

}  // namespace hcvm
