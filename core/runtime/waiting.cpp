#include "core/runtime/waiting.hpp"

#include <sys/prctl.h>

#include <chrono>
#include <cstdlib>
#include <thread>

namespace pellucid {
namespace {

using Duration = std::chrono::steady_clock::duration;

/// About what a reduction takes among ranks that arrive together, so those seldom sleep.
constexpr Duration kSpin = std::chrono::microseconds(20);
/// A nap lasts this share of the wait so far, which bounds the time lost by oversleeping.
constexpr int kWaitPerNap = 2;
/// Messages move only while MPI is called.
constexpr Duration kLongestNap = std::chrono::microseconds(100);

void doze_until(const auto& is_done) {
  const auto start = std::chrono::steady_clock::now();
  while (!is_done()) {
    const Duration waited = std::chrono::steady_clock::now() - start;
    if (waited > kSpin) std::this_thread::sleep_for(std::min(waited / kWaitPerNap, kLongestNap));
  }
}

}  // namespace

void prepare_for_waiting() {
  // Linux would lengthen each nap by up to 50 µs.
  constexpr unsigned long kTimerSlackNanoseconds = 1000;
  prctl(PR_SET_TIMERSLACK, kTimerSlackNanoseconds);
  // With more ranks than cores, Open MPI yields at each look. That gives a busy program a whole time slice.
  setenv("OMPI_MCA_mpi_yield_when_idle", "0", 0);
}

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
