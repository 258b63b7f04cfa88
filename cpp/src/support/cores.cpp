#include "support/cores.hpp"

#include <sched.h>
#ifdef __linux__
#include <dlfcn.h>
#include <link.h>
#endif

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <stdexcept>
#include <thread>
#include <utility>
#include <vector>

namespace hcvm {
namespace {

thread_local int default_limit = 0;

/// The smaller of two limits, where 0 is none.
int tighter(int a, int b) { return a == 0 || b == 0 ? a + b : std::min(a, b); }

/// The number at the start of a variable, which may be a list such as "4,2", or 0.
int count_in(const char* variable) {
    const char* text = std::getenv(variable);
    return text == nullptr ? 0 : std::clamp<long>(std::strtol(text, nullptr, 10), 0, max_threads);
}

/// Whether a variable is set that was not when the process started. Only Linux can tell.
bool is_set_since_start(const std::string& variable) {
    if (std::getenv(variable.c_str()) == nullptr) return false;
    std::ifstream at_start("/proc/self/environ");
    for (std::string entry; std::getline(at_start, entry, '\0');) {
        if (entry.rfind(variable + '=', 0) == 0) return false;
    }
    return at_start.eof();
}

/// Dask starts a worker by putting the worker's variables, OMP_NUM_THREADS=1 among them, into the
/// user's own process, and leaves them there. These two act only on a process that is starting,
/// so they give that away.
bool has_variables_from_dask() {
    return is_set_since_start("MALLOC_TRIM_THRESHOLD_") || is_set_since_start("PYTHONHASHSEED");
}

/// OMP_NUM_THREADS, or 0 if Dask has set it. Dask never replaces a value that the user has set.
int threads_chosen_by_user() {
    static std::atomic<bool> user_chose_one{false};
    const int count = count_in("OMP_NUM_THREADS");
    if (count != 1) {
        user_chose_one = false;
    } else if (!user_chose_one) {
        user_chose_one = !is_set_since_start("OMP_NUM_THREADS") || !has_variables_from_dask();
        if (!user_chose_one) return 0;
    }
    return count;
}

/// A script may set the variable, load this library and only then start Dask.
int look_when_loaded() noexcept {
    try {
        return threads_chosen_by_user();
    } catch (const std::exception&) {
        return 0;
    }
}

[[maybe_unused]] const int chosen_when_loaded = look_when_loaded();

#ifdef __linux__

struct CoreSet {
    cpu_set_t sets[8]{};  // One holds only 1024 cores.

    bool read_affinity() { return sched_getaffinity(0, sizeof sets, sets) == 0; }
    void add(int core) { CPU_SET_S(core, sizeof sets, sets); }
    int count() const { return CPU_COUNT_S(sizeof sets, sets); }
    bool operator==(const CoreSet& other) const {
        return CPU_EQUAL_S(sizeof sets, sets, other.sets);
    }
};

/// The copies of GNU OpenMP in this process. Each Python package brings its own.
std::vector<std::string> loaded_openmp_libraries() {
    std::vector<std::string> paths;
    const auto note = [](dl_phdr_info* library, std::size_t, void* found) {
        std::string path = library->dlpi_name;
        if (path.find("/libgomp") != std::string::npos) {
            static_cast<std::vector<std::string>*>(found)->push_back(std::move(path));
        }
        return 0;
    };
    dl_iterate_phdr(note, &paths);
    return paths;
}

/// The cores of each place to which an OpenMP library binds threads.
std::vector<std::vector<int>> openmp_places(const std::string& path) {
    void* library = dlopen(path.c_str(), RTLD_LAZY | RTLD_NOLOAD);
    if (library == nullptr) return {};
    const auto count = reinterpret_cast<int (*)()>(dlsym(library, "omp_get_num_places"));
    const auto size = reinterpret_cast<int (*)(int)>(dlsym(library, "omp_get_place_num_procs"));
    const auto cores =
        reinterpret_cast<void (*)(int, int*)>(dlsym(library, "omp_get_place_proc_ids"));
    std::vector<std::vector<int>> places(count && size && cores ? count() : 0);
    for (int place = 0; place < static_cast<int>(places.size()); ++place) {
        places[place].resize(size(place));
        cores(place, places[place].data());
    }
    dlclose(library);
    return places;
}

/// With OMP_PROC_BIND or the like, GNU OpenMP pins the thread that loads it to its first place,
/// and every thread and process that starts from there inherits that. This gives the calling
/// thread all the places back, once for each library, so that a later choice of the user's holds.
void undo_openmp_pinning() {
    if (!std::getenv("OMP_PROC_BIND") && !std::getenv("OMP_PLACES") &&
        !std::getenv("GOMP_CPU_AFFINITY")) {
        return;
    }
    thread_local std::size_t libraries_seen = 0;
    const std::vector<std::string> libraries = loaded_openmp_libraries();
    if (std::exchange(libraries_seen, libraries.size()) == libraries.size()) return;
    CoreSet allowed;
    if (!allowed.read_affinity()) return;
    CoreSet all;
    bool is_pinned = false;
    for (const std::string& library : libraries) {
        const std::vector<std::vector<int>> places = openmp_places(library);
        if (places.empty()) continue;
        CoreSet first;
        for (const int core : places.front()) first.add(core);
        is_pinned = is_pinned || first == allowed;
        for (const std::vector<int>& place : places) {
            for (const int core : place) all.add(core);
        }
    }
    if (is_pinned) sched_setaffinity(0, sizeof all.sets, all.sets);
}

#else

void undo_openmp_pinning() {}

#endif

int allowed_cores() {
#ifdef __linux__
    if (CoreSet allowed; allowed.read_affinity()) return allowed.count();
#endif
    return static_cast<int>(std::max(std::thread::hardware_concurrency(), 1U));
}

int quota_of_group(const std::string& folder, bool version_2) {
    double quota = 0;
    double period = 0;
    if (version_2) {
        std::ifstream(folder + "/cpu.max") >> quota >> period;
    } else {
        std::ifstream(folder + "/cpu.cfs_quota_us") >> quota;
        std::ifstream(folder + "/cpu.cfs_period_us") >> period;
    }
    if (quota <= 0 || period <= 0) return 0;
    return static_cast<int>(std::min<double>(std::ceil(quota / period), max_threads));
}

}  // namespace

int cpu_quota(const std::string& root) {
    int quota = 0;
    std::ifstream groups(root + "/proc/self/cgroup");
    // A line reads "number:controllers:path". Version 2 names no controllers.
    for (std::string number, controllers, path; std::getline(groups, number, ':') &&
                                                std::getline(groups, controllers, ':') &&
                                                std::getline(groups, path);) {
        const bool version_2 = controllers.empty();
        if (!version_2 && ("," + controllers + ",").find(",cpu,") == std::string::npos) continue;
        const std::string mount = root + (version_2 ? "/sys/fs/cgroup" : "/sys/fs/cgroup/cpu");
        // Every group above ours limits us too, and a container sees its own at the top.
        for (path += '/'; path.find('/') != std::string::npos;) {
            path.erase(path.rfind('/'));
            quota = tighter(quota, quota_of_group(mount + path, version_2));
        }
    }
    return quota;
}

int usable_cores() {
    static const int quota = cpu_quota();
    undo_openmp_pinning();
    return tighter(std::min(allowed_cores(), max_threads),
                   tighter(quota, count_in("SLURM_CPUS_PER_TASK")));
}

int default_threads() {
    const int cores = usable_cores();
    const int chosen = threads_chosen_by_user();
    return tighter(chosen > 0 ? chosen : cores, default_limit);
}

int limit_default_threads(int count) {
    if (count < 0) throw std::invalid_argument("count must not be negative");
    return std::exchange(default_limit, count);
}

int resolve_threads(int requested) {
    if (requested < 0 || requested > max_threads) {
        throw std::invalid_argument("threads must be between 1 and " + std::to_string(max_threads) +
                                    ", got " + std::to_string(requested));
    }
    if (requested > 1) undo_openmp_pinning();
    return requested == 0 ? default_threads() : requested;
}

}  // namespace hcvm
