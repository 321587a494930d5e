#include "core/runtime/waiting.hpp"

#include <chrono>
#include <thread>

namespace pellucid {
namespace {

/// Longer than a reduction among ranks that arrive together takes on a cluster, so those never sleep.
constexpr std::chrono::microseconds kSpin{100};
/// Short, since messages move only while MPI is called. Linux adds about 50 µs.
constexpr std::chrono::microseconds kNap{10};

void doze_until(const auto& is_done) {
  const auto wake_until = std::chrono::steady_clock::now() + kSpin;
  while (!is_done()) {
    if (std::chrono::steady_clock::now() > wake_until) std::this_thread::sleep_for(kNap);
  }
}

}  // namespace

void wait_for(std::span<MPI_Request> requests) {
  std::size_t complete = 0;
  doze_until([&] {
    for (int done = 1; done != 0 && complete < requests.size(); complete += done != 0 ? 1 : 0)
      MPI_Request_get_status(requests[complete], &done, MPI_STATUS_IGNORE);
    return complete == requests.size();
  });
  MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
}

int bytes_of_next_message(int sender, int tag, MPI_Comm communicator) {
  MPI_Status status;
  doze_until([&] {
    int arrived = 0;
    MPI_Iprobe(sender, tag, communicator, &arrived, &status);
    return arrived != 0;
  });
  int bytes = 0;
  MPI_Get_count(&status, MPI_BYTE, &bytes);
  return bytes;
}

}  // namespace pellucid
