#pragma once

#include <mpi.h>

#include <span>

/// MPI's own waits spin. When a rank shares its core with another program, spinning uses up its turn, and
/// then it is the one that the others wait for. These waits soon sleep instead.
namespace pellucid {

/// Call before MPI starts.
void prepare_for_waiting();

/// MPI_Waitall.
void wait_for(std::span<MPI_Request> requests);

/// Has `start` fill in a request, and waits for it.
void start_and_wait(const auto& start) {
  MPI_Request request = MPI_REQUEST_NULL;
  start(&request);
  wait_for({&request, 1});  // NOLINT(*MPI-Checker): it does not know wait_for
}

/// The size of the next message from `sender`, once there is one.
int bytes_of_next_message(int sender, int tag, MPI_Comm communicator);

}  // namespace pellucid
