#include "workflows/pipeline/running/resources.hpp"

#include <malloc.h>
#include <omp.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cmath>
#include <condition_variable>
#include <fstream>
#include <limits>

#include "core/runtime/job.hpp"
#include "core/runtime/progress.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// The rest is for the system, the libraries and files on their way to disk.
constexpr double kUsableShareOfMemory = 0.85;

/// The number that a file starts with, over the second if there is one. "max" and -1 mean no limit.
std::optional<double> read_limit(const fs::path& file) {
  std::ifstream stream(file);
  double limit = 0;
  double period = 0;
  if (!(stream >> limit) || limit <= 0) return std::nullopt;
  return stream >> period ? limit / period : limit;
}

void tighten(std::optional<double>& limit, const std::optional<double>& other) {
  if (other && (!limit || *other < *limit)) limit = other;
}

/// A line of /proc/self/status that is given in kB.
Index status_bytes(std::string_view field) {
  std::ifstream status("/proc/self/status");
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with(field)) return std::stoll(line.substr(field.size())) * 1024;
  }
  return 0;
}

/// For each CPU, 1 if the process may run on it.
std::vector<Index> allowed_cpus(pid_t process) {
  cpu_set_t set;
  CPU_ZERO(&set);
  sched_getaffinity(process, sizeof set, &set);
  std::vector<Index> allowed(CPU_SETSIZE);
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) allowed[cpu] = CPU_ISSET(cpu, &set) ? 1 : 0;
  return allowed;
}

/// The same for this process. Under OMP_PROC_BIND this thread is pinned, and OpenMP knows the rest.
std::vector<Index> own_cpus() {
  std::vector<Index> own = allowed_cpus(0);
  for (int place = 0; place < omp_get_num_places(); ++place) {
    std::vector<int> cpus(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, cpus.data());
    for (const int cpu : cpus) own.at(cpu) = 1;
  }
  return own;
}

struct CpuShare {
  int own = 1;      ///< CPUs that this rank may run on
  int sharers = 1;  ///< ranks that may run on them
  int unused = 0;   ///< CPUs that the launcher has and no rank may run on
};

CpuShare cpu_share(const Ranks& ranks) {
  const std::vector<Index> mine = own_cpus();
  const std::vector<Index> launchers = allowed_cpus(getppid());
  std::vector<Index> users = mine;
  ranks.on_node([&](const Ranks& neighbours) { neighbours.sum(users); });
  CpuShare share{.own = static_cast<int>(std::ranges::count(mine, 1))};
  for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    share.sharers = std::max(share.sharers, static_cast<int>(mine[cpu] * users[cpu]));
    share.unused += launchers[cpu] > 0 && users[cpu] == 0 ? 1 : 0;
  }
  return share;
}

int choose_threads(int asked, const CgroupLimits& cgroup, int ranks_here, const Context& context) {
  const CpuShare share = cpu_share(context.ranks);
  int threads = share.own / share.sharers;
  if (cgroup.cores) threads = std::min(threads, static_cast<int>(std::ceil(*cgroup.cores)) / ranks_here);
  // Not every site confines a task to the CPUs that it has asked for.
  for (const char* variable : {"OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"}) {
    if (const Index limit = number_in(variable).value_or(0); limit > 0)
      threads = static_cast<int>(std::min<Index>(threads, limit));
  }
  threads = asked > 0 ? asked : std::max(threads, 1);
  const bool wants_more = asked > share.own || (asked == 0 && number_in("OMP_NUM_THREADS").value_or(0) == 0);
  if (wants_more && share.unused > 0 && std::getenv("OMPI_COMM_WORLD_SIZE") != nullptr) {
    context.log.warn(
        "mpirun has bound each rank to {} of this machine's CPUs and leaves {} idle. Give it "
        "`--bind-to none`, or `--map-by slot:PE=N` for N threads per rank.",
        share.own, share.unused);
  } else if (threads > share.own) {
    context.log.warn("resources.threads is {}, but each rank may run on only {} of the CPUs.", threads,
                     share.own);
  }
  return threads;
}

double choose_memory(double asked, const CgroupLimits& cgroup, int ranks_here, const Log& log) {
  double limit = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  limit = std::min(limit, cgroup.memory_bytes.value_or(limit));
  // Not every site enforces a job's memory through a control group. Slurm counts in MiB.
  const Index granted =
      std::max(number_in("SLURM_MEM_PER_NODE").value_or(0),
               number_in("SLURM_MEM_PER_CPU").value_or(0) * number_in("SLURM_CPUS_ON_NODE").value_or(0));
  if (granted > 0) limit = std::min(limit, 0x1p20 * static_cast<double>(granted));
  if (rlimit space{}; getrlimit(RLIMIT_AS, &space) == 0) {
    limit = std::min(limit, static_cast<double>(space.rlim_cur) * ranks_here);
  }
  if (asked > limit) {
    log.warn("resources.memory_gb asks for {}, but this job is limited to {}.", format_bytes(asked),
             format_bytes(limit));
  }
  return (asked > 0 && asked <= limit ? asked : limit * kUsableShareOfMemory) / ranks_here;
}

}  // namespace

CgroupLimits CgroupLimits::read(const fs::path& root) {
  CgroupLimits limits;
  std::ifstream memberships(root / "proc/self/cgroup");
  // Each line is "number:controllers:/group", and version 2 names no controllers.
  for (std::string number, controllers, group; std::getline(memberships, number, ':') &&
                                               std::getline(memberships, controllers, ':') &&
                                               std::getline(memberships, group);) {
    for (fs::path below = fs::path(group).relative_path();; below = below.parent_path()) {
      const fs::path folder = root / "sys/fs/cgroup" / controllers / below;
      tighten(limits.memory_bytes, read_limit(folder / "memory.max"));
      tighten(limits.memory_bytes, read_limit(folder / "memory.limit_in_bytes"));
      tighten(limits.cores, read_limit(folder / "cpu.max"));
      const std::optional<double> quota = read_limit(folder / "cpu.cfs_quota_us");
      const std::optional<double> period = read_limit(folder / "cpu.cfs_period_us");
      if (quota && period) tighten(limits.cores, *quota / *period);
      if (below.empty()) break;
    }
  }
  return limits;
}

Context with_resources(Context context, int threads, double memory_gb_per_machine) {
  const CgroupLimits cgroup = CgroupLimits::read();
  const int ranks_here = context.ranks.node().size;
  context.threads = choose_threads(threads, cgroup, ranks_here, context);
  omp_set_num_threads(context.threads);
  // Ranks plan from the budget, so all take the smallest.
  const double bytes = choose_memory(memory_gb_per_machine * 1e9, cgroup, ranks_here, context.log);
  context.memory_bytes = static_cast<Index>(-context.ranks.max(-bytes));
  return context;
}

Index free_disk_bytes(const fs::path& path) {
  for (fs::path folder = fs::absolute(path); folder.has_relative_path(); folder = folder.parent_path()) {
    std::error_code failure;
    const fs::space_info space = fs::space(folder, failure);
    // Some network file systems report no size at all.
    if (!failure && space.capacity == 0) break;
    if (!failure) return static_cast<Index>(space.available);
  }
  return std::numeric_limits<Index>::max();
}

Index resident_bytes() { return status_bytes("VmRSS:"); }

// Resetting the kernel's high-water mark would be exact, but would hide the peak from the scheduler and
// from `time`. So the mark counts when it has risen, and samples serve when it has not.
void release_freed_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

MemoryWatch::MemoryWatch()
    : earlier_peak_(status_bytes("VmHWM:")),
      sampled_peak_(resident_bytes()),
      sampler_([this](const std::stop_token& stop) {
        std::mutex mutex;
        std::condition_variable_any alarm;
        std::unique_lock lock(mutex);
        while (!alarm.wait_for(lock, stop, std::chrono::milliseconds(50),
                               [&] { return stop.stop_requested(); })) {
          sampled_peak_ = std::max(sampled_peak_.load(), resident_bytes());
        }
      }) {}

Index MemoryWatch::peak_bytes() const {
  const Index mark = status_bytes("VmHWM:");
  return mark > earlier_peak_ ? mark : std::max(sampled_peak_.load(), resident_bytes());
}

}  // namespace pellucid
