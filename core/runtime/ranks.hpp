#pragma once

#include <mpi.h>

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "core/geometry/box.hpp"

namespace pellucid {

/// Keeps MPI running for its lifetime. Without a launcher, the program is one rank.
class MpiSession {
 public:
  MpiSession();
  ~MpiSession();
  MpiSession(const MpiSession&) = delete;
  MpiSession& operator=(const MpiSession&) = delete;
};

/// The processes that share a job. Every operation is collective, and for the main thread only. With one
/// rank, none calls MPI.
class Ranks {
 public:
  /// This process alone. Making one needs no MPI call, so any thread may.
  Ranks() = default;
  explicit Ranks(MPI_Comm communicator);
  static Ranks world() { return Ranks(MPI_COMM_WORLD); }

  MPI_Comm communicator() const { return communicator_; }
  int rank() const { return rank_; }
  int size() const { return size_; }
  bool is_root() const { return rank_ == 0; }
  /// This rank's piece of [0, count).
  Range share(Index count) const { return split(count, size_, rank_); }

  struct Node {
    int rank;
    int size;
  };
  /// This rank's place among those that share its memory.
  Node node() const;
  /// Calls `work` with just those ranks.
  void on_node(const std::function<void(const Ranks&)>& work) const;

  void barrier() const;
  bool any(bool condition) const;
  double max(double value) const;
  /// Adds element by element, in place.
  void sum(std::span<Index> values) const;
  void sum(std::span<double> values) const;
  /// The root's text, on every rank.
  std::string broadcast(std::string text) const;
  std::string broadcast_from(int source, std::string text) const;
  /// Every rank's values, joined in rank order, on every rank.
  std::vector<double> gather_all(std::span<const double> values) const;
  /// Adds every other rank's pieces to the root's, in rank order.
  void gather_on_root(std::vector<std::vector<std::byte>>& pieces) const;

  /// A pair, and not collective.
  void send_to_root(std::span<const std::byte> bytes) const;
  void receive_from(int sender, std::vector<std::byte>& bytes) const;

 private:
  MPI_Comm communicator_ = MPI_COMM_SELF;
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace pellucid
