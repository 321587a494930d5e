#include "core/runtime/ranks.hpp"

#include <numeric>

#include "core/runtime/waiting.hpp"

namespace pellucid {
namespace {

/// Apart from the solver's messages, which have tag 0.
constexpr int kToRootTag = 1;

template <class T>
void reduce(std::span<T> values, MPI_Datatype type, MPI_Op operation, const Ranks& ranks) {
  if (ranks.size() == 1) return;
  start_and_wait([&](MPI_Request* request) {
    MPI_Iallreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), type, operation,
                   ranks.communicator(), request);
  });
}

std::vector<int> count_of_each_rank(int own, const Ranks& ranks) {
  std::vector<int> counts(ranks.size());
  start_and_wait([&](MPI_Request* request) {
    MPI_Iallgather(&own, 1, MPI_INT, counts.data(), 1, MPI_INT, ranks.communicator(), request);
  });
  return counts;
}

}  // namespace

Ranks::Ranks(MPI_Comm communicator) : communicator_(communicator) {
  MPI_Comm_rank(communicator_, &rank_);
  MPI_Comm_size(communicator_, &size_);
}

Ranks::Node Ranks::node() const {
  Node place{};
  on_node([&](const Ranks& neighbours) { place = {neighbours.rank(), neighbours.size()}; });
  return place;
}

void Ranks::on_node(const std::function<void(const Ranks&)>& work) const {
  if (size_ == 1) return work(*this);
  MPI_Comm shared = MPI_COMM_NULL;
  MPI_Comm_split_type(communicator_, MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &shared);
  work(Ranks(shared));
  MPI_Comm_free(&shared);
}

void Ranks::barrier() const {
  if (size_ > 1) start_and_wait([&](MPI_Request* request) { MPI_Ibarrier(communicator_, request); });
}

bool Ranks::any(bool condition) const { return max(condition ? 1 : 0) > 0; }

double Ranks::max(double value) const {
  reduce(std::span(&value, 1), MPI_DOUBLE, MPI_MAX, *this);
  return value;
}

void Ranks::sum(std::span<Index> values) const { reduce(values, MPI_INT64_T, MPI_SUM, *this); }
void Ranks::sum(std::span<double> values) const { reduce(values, MPI_DOUBLE, MPI_SUM, *this); }

std::string Ranks::broadcast(std::string text) const { return broadcast_from(0, std::move(text)); }

std::string Ranks::broadcast_from(int source, std::string text) const {
  if (size_ == 1) return text;
  int length = static_cast<int>(text.size());
  start_and_wait(
      [&](MPI_Request* request) { MPI_Ibcast(&length, 1, MPI_INT, source, communicator_, request); });
  text.resize(length);
  start_and_wait([&](MPI_Request* request) {
    MPI_Ibcast(text.data(), length, MPI_CHAR, source, communicator_, request);
  });
  return text;
}

std::vector<double> Ranks::gather_all(std::span<const double> values) const {
  if (size_ == 1) return {values.begin(), values.end()};
  const std::vector<int> counts = count_of_each_rank(static_cast<int>(values.size()), *this);
  std::vector<int> offsets(size_);
  std::exclusive_scan(counts.begin(), counts.end(), offsets.begin(), 0);
  std::vector<double> all(offsets.back() + counts.back());
  start_and_wait([&](MPI_Request* request) {
    MPI_Iallgatherv(values.data(), counts[rank_], MPI_DOUBLE, all.data(), counts.data(), offsets.data(),
                    MPI_DOUBLE, communicator_, request);
  });
  return all;
}

void Ranks::gather_on_root(std::vector<std::vector<std::byte>>& pieces) const {
  if (size_ == 1) return;
  const std::vector<int> counts = count_of_each_rank(static_cast<int>(pieces.size()), *this);
  if (!is_root()) {
    for (const std::vector<std::byte>& piece : pieces) send_to_root(piece);
    return;
  }
  for (int sender = 1; sender < size_; ++sender) {
    for (int i = 0; i < counts[sender]; ++i) receive_from(sender, pieces.emplace_back());
  }
}

void Ranks::send_to_root(std::span<const std::byte> bytes) const {
  start_and_wait([&](MPI_Request* request) {
    MPI_Isend(bytes.data(), static_cast<int>(bytes.size()), MPI_BYTE, 0, kToRootTag, communicator_, request);
  });
}

void Ranks::receive_from(int sender, std::vector<std::byte>& bytes) const {
  bytes.resize(bytes_of_next_message(sender, kToRootTag, communicator_));
  MPI_Recv(bytes.data(), static_cast<int>(bytes.size()), MPI_BYTE, sender, kToRootTag, communicator_,
           MPI_STATUS_IGNORE);
}

}  // namespace pellucid
