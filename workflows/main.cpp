#include <dlfcn.h>

#include <csignal>
#include <cstdlib>

#include "workflows/commands/command.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace {

// A signal handler can reach nothing but a global.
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

/// GCC's OpenMP spins for milliseconds at each barrier. When another program wants the same cores, that
/// starves the very thread that it waits for, and a run takes ten times as long. The runtime reads its
/// settings before main(), so it is linked statically and this runs ahead of it.
[[gnu::constructor(101)]] void shorten_busy_waits() {
  if (std::getenv("OMP_WAIT_POLICY") == nullptr) setenv("GOMP_SPINCOUNT", "3000", 0);
}

/// PETSc links BLAS, which we never call. If that is OpenBLAS, it has a thread spinning on every core.
void stop_blas_threads() {
  if (void* shut_down = dlsym(RTLD_DEFAULT, "blas_thread_shutdown_"))
    reinterpret_cast<int (*)()>(shut_down)();
}

}  // namespace

int main(int argc, char** argv) {
  using namespace pellucid;
  stop_blas_threads();
  handle_signals();
  const MpiSession session;
  const Ranks ranks = Ranks::world();
  const Context context{.ranks = ranks,
                        .log = ranks.is_root() ? Log::to_standard_error() : Log::silent(),
                        .stop = &stop_requested};
  const int status = run_command_line(argc, argv, context);
  // A launcher ends all ranks as soon as one has failed, so the root must have had its say.
  ranks.barrier();
  // HDF5 would try once more to close the file that it could not write, and may crash or hang over it.
  if (status == kOtherFailure) std::_Exit(status);
  return status;
}
