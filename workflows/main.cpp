#include <malloc.h>
#include <sched.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <thread>

#include "core/runtime/error.hpp"
#include "core/runtime/job.hpp"
#include "workflows/commands/command.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace {

using namespace pellucid;

// A signal handler can reach nothing but globals.
std::atomic<bool> stop_requested = false;

void handle_signals() {
  struct sigaction action {};
  action.sa_handler = [](int) { stop_requested = true; };
  action.sa_flags = SA_RESTART;
  sigaction(SIGTERM, &action, nullptr);
  // Unlike a scheduler, a person who presses Ctrl-C twice means "at once".
  action.sa_flags |= SA_RESETHAND;
  sigaction(SIGINT, &action, nullptr);
  // A file size limit is then an error from write(), like a full disk.
  std::signal(SIGXFSZ, SIG_IGN);
}

/// Whether this is one of several ranks, and its launcher has not given it CPUs of its own.
bool shares_cpus_with_ranks() {
  cpu_set_t own, launchers;
  return !Launcher::from_environment().is_alone() &&
         sched_getaffinity(getppid(), sizeof launchers, &launchers) == 0 &&
         sched_getaffinity(0, sizeof own, &own) == 0 && CPU_EQUAL(&launchers, &own);
}

/// GCC's OpenMP reads its settings and our CPUs before main(). It is linked statically, so that this runs
/// after the shared libraries have started, and ahead of it.
[[gnu::constructor(101)]] void prepare_openmp() {
  // Every rank would pin its threads to the same first CPUs.
  if (shares_cpus_with_ranks()) setenv("OMP_PROC_BIND", "false", 1);
  // It spins for milliseconds at each barrier. When another program wants the same cores, that starves the
  // very thread that it waits for, and a run takes ten times as long.
  if (std::getenv("OMP_WAIT_POLICY") == nullptr) setenv("GOMP_SPINCOUNT", "3000", 0);
}

/// Buffers of a chunk's size come and go all the time. The C library would give each fresh pages, which the
/// system takes longer to clear than we take to fill them.
void reuse_freed_memory() {
#ifdef __GLIBC__
  constexpr int kLargestReused = 16 << 20, kMostKept = 32 << 20;
  mallopt(M_MMAP_THRESHOLD, kLargestReused);
  mallopt(M_TRIM_THRESHOLD, kMostKept);
#endif
}

Log log_if(bool speaks) { return speaks ? Log::to_standard_error() : Log::silent(); }

int run_job(int count, char** words, const Job& job) {
  const Ranks& ranks = job.ranks();
  const int status = run_command_line(
      count, words, {.ranks = ranks, .log = log_if(ranks.is_root()), .stop = &stop_requested});
  // A launcher ends all ranks as soon as one has failed, so the root must have had its say.
  ranks.barrier();
  // HDF5 would try once more to close the file that it could not write, and may crash or hang over it.
  if (status == kOtherFailure) std::_Exit(status);
  return status;
}

}  // namespace

int main(int argc, char** argv) {
  reuse_freed_memory();
  handle_signals();
  const Launcher launcher = Launcher::from_environment();
  const bool first = launcher.number == 0;
  const Log log = log_if(first);
  if (!launcher.is_alone() && only_asks_for_help(argc, argv))
    return first ? run_command_line(argc, argv, {.ranks = {}, .log = log}) : kDone;
  try {
    return run_job(argc, argv, Job(launcher, log));
  } catch (const InputError& strangers) {
    log.info("Error: {}", strangers.what());
    // There is no barrier to be had, so the first copy gets a head start.
    if (!first) std::this_thread::sleep_for(std::chrono::seconds(2));
    return kInputAtFault;
  }
}
