#include "workflows/pipeline/running/folder_lock.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <fstream>
#include <thread>

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// The ranks of a killed mpirun outlive it for a moment.
constexpr double kGraceSeconds = 3;

int open_lock_file(const fs::path& file) {
  std::error_code failure;
  fs::create_directories(file.parent_path(), failure);
  const int descriptor = failure ? -1 : open(file.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
  if (descriptor >= 0) return descriptor;
  const int code = failure ? failure.value() : errno;
  if (code == ENOSPC || code == EDQUOT) throw system_failure("write to", file.parent_path(), code);
  throw InputError("{} Set `output` to a folder that you may write to.",
                   system_failure("write to", file.parent_path(), code).what());
}

void wait_for_lock(int descriptor, const fs::path& file, FolderLock::IfHeld if_held, const Context& context) {
  bool announced = false;
  for (const Stopwatch clock; flock(descriptor, LOCK_EX | LOCK_NB) != 0;) {
    if (errno != EWOULDBLOCK) {
      context.log.warn("'{}' cannot be locked on this file system. Start only one run there at a time.",
                       file.string());
      return;
    }
    if (context.stop_requested()) throw Interrupted("Stopped while waiting for another run.");
    if (clock.seconds() > kGraceSeconds && !announced) {
      std::string holder;
      std::getline(std::ifstream(file), holder);
      const std::string news =
          fmt::format("Another run ({}) is working in '{}'.", holder, file.parent_path().string());
      if (if_held == FolderLock::IfHeld::kRefuse) {
        throw InputError("{} Wait for it to end, or set another `output`.", news);
      }
      context.log.info("{} Waiting for it.", news);
      announced = true;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
}

/// Says who holds the lock, for the message of a run that finds it held. The lock works without it.
void sign(int descriptor) {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  dprintf(descriptor, "process %d on %s\n", getpid(), host.data());
}

}  // namespace

FolderLock::FolderLock(const fs::path& folder, IfHeld if_held, const Context& context) {
  try {
    do_on_root(context, [&] {
      descriptor_ = open_lock_file(folder / ".lock");
      wait_for_lock(descriptor_, folder / ".lock", if_held, context);
      sign(descriptor_);
    });
  } catch (...) {
    if (descriptor_ >= 0) close(descriptor_);
    throw;
  }
}

FolderLock::~FolderLock() {
  if (descriptor_ >= 0) close(descriptor_);
}

}  // namespace pellucid
