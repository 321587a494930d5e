#include "solver/operators/exchange.hpp"

#include "core/runtime/waiting.hpp"

namespace pellucid {

void Exchange::copy_own_messages() {
  const auto own = [&](const Message& message) { return message.rank == engine_.ranks().rank(); };
  auto target = receives_.begin();
  for (const Message& message : sends_) {
    if (!own(message)) continue;
    target = std::find_if(target, receives_.end(), own);
    engine_.device().copy((target++)->memory, message.memory, message.bytes);
  }
  std::erase_if(sends_, own);
  std::erase_if(receives_, own);
}

void Exchange::deliver(bool collective) {
  copy_own_messages();
  if (engine_.ranks().size() == 1) return;
  Device& device = engine_.device();
  Index sent = 0, received = 0;
  for (const Message& message : sends_) sent += message.bytes;
  for (const Message& message : receives_) received += message.bytes;
  engine_.profile().count_sent(sent);

  std::vector<Message> sends = sends_, receives = receives_;
  std::byte* staging = device.staging_area(sent + received);
  const bool staged = staging != nullptr;
  if (staged) {
    for (Message& message : sends) {
      device.download(staging, message.memory, message.bytes);
      message.memory = std::exchange(staging, staging + message.bytes);
    }
    for (Message& message : receives) message.memory = std::exchange(staging, staging + message.bytes);
  }
  // MPI knows nothing of the device's queue.
  device.synchronise();
  if (collective) {
    all_to_all(sends, receives);
  } else {
    point_to_point(sends, receives);
  }
  for (std::size_t k = 0; staged && k < receives.size(); ++k) {
    device.upload(receives_[k].memory, receives[k].memory, receives[k].bytes);
  }
}

void Exchange::point_to_point(const std::vector<Message>& sends, const std::vector<Message>& receives) const {
  constexpr Index kLongest = Index{1} << 30;  // MPI counts in int
  MPI_Comm communicator = engine_.ranks().communicator();
  std::vector<MPI_Request> requests;
  const auto in_parts = [&](const std::vector<Message>& messages, const auto& start) {
    for (const Message& message : messages) {
      for (Index at = 0; at < message.bytes; at += kLongest) {
        start(message.memory + at, static_cast<int>(std::min(kLongest, message.bytes - at)), message.rank,
              &requests.emplace_back());
      }
    }
  };
  in_parts(receives, [&](std::byte* memory, int bytes, int rank, MPI_Request* request) {
    MPI_Irecv(memory, bytes, MPI_BYTE, rank, 0, communicator, request);
  });
  in_parts(sends, [&](std::byte* memory, int bytes, int rank, MPI_Request* request) {
    MPI_Isend(memory, bytes, MPI_BYTE, rank, 0, communicator, request);
  });
  wait_for(requests);
}

void Exchange::all_to_all(const std::vector<Message>& sends, const std::vector<Message>& receives) const {
  struct Layout {
    std::byte* base = nullptr;
    std::vector<int> bytes, offsets;
  };
  const auto lay_out = [&](const std::vector<Message>& messages) {
    Layout layout;
    layout.bytes.resize(engine_.ranks().size());
    layout.offsets.resize(engine_.ranks().size());
    for (const Message& message : messages) {
      if (layout.base == nullptr) layout.base = message.memory;
      layout.bytes[message.rank] = static_cast<int>(message.bytes);
      layout.offsets[message.rank] = static_cast<int>(message.memory - layout.base);
    }
    return layout;
  };
  const Layout out = lay_out(sends), in = lay_out(receives);
  // Not every CUDA-aware MPI has MPI_Ialltoallv. So the waiting, which must not spin, is done first.
  engine_.ranks().barrier();
  MPI_Alltoallv(out.base, out.bytes.data(), out.offsets.data(), MPI_BYTE, in.base, in.bytes.data(),
                in.offsets.data(), MPI_BYTE, engine_.ranks().communicator());
}

}  // namespace pellucid
