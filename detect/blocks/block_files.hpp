#pragma once

#include <filesystem>
#include <functional>
#include <set>
#include <span>

#include "core/runtime/context.hpp"

/// Work on a stack whose blocks are shared among ranks and threads, and outlive a kill.
namespace pellucid::detect {

/// How many blocks of so many bytes a rank works on at once. Throws InputError if none fits.
int threads_within_memory(std::string_view task, Index block_bytes, const Context& context);

/// One search of a stack. Its functions own what they use.
struct BlockWork {
  std::string task;  ///< for the progress line
  std::filesystem::path file;
  Tiling all;               ///< of the searched image, some of whose blocks may be left out
  Index3 shape{};           ///< of that image
  std::vector<Box> blocks;  ///< each within one of those
  Index block_bytes = 0;
  /// Whether a file that an earlier attempt left will do. It may throw Error if not.
  std::function<bool(const std::filesystem::path&)> is_finished;
  std::function<void(Index number, const std::filesystem::path&)> write;
  /// Makes the whole file from all the blocks' files. Called on the root.
  std::function<void(std::span<const std::filesystem::path>)> join;
  /// Frees the memory that it keeps from one block for the next. May be empty.
  std::function<void()> release{};
};

/// The folder in which finished blocks are kept until the file is whole.
std::filesystem::path block_folder(const std::filesystem::path& file);

/// Takes the blocks of several searches together, zone by zone, so that a part of the stack comes from the
/// disk once for them all. A zone belongs to one rank. It is as large as the largest block, unless that
/// would leave ranks idle.
class BlockSchedule {
 public:
  /// `works` must outlive it.
  BlockSchedule(std::span<const BlockWork> works, const Context& context);

  int threads() const { return threads_; }
  /// What the blocks leave of a rank's memory.
  Index spare_bytes() const { return spare_bytes_; }
  /// Whether the middle of a box lies in a zone of this rank's. `shape` is that of the box's image.
  bool is_own(const Box& box, const Index3& shape) const;

  /// Writes the blocks that are missing, and returns each work's share of this rank's time. Collective.
  std::vector<double> write_blocks() const;

 private:
  struct Item {
    Index3 zone;
    std::size_t work;
    Index block;
    auto operator<=>(const Item&) const = default;
  };
  Index3 zone_of(const Box& box, const Index3& shape) const;
  std::set<Item> cut_into_zones();
  std::vector<Item> missing_blocks() const;

  std::span<const BlockWork> works_;
  const Context& context_;
  Real3 zone_share_{};  ///< of the stack, along each axis
  std::set<Index3> own_zones_;
  std::vector<Item> own_blocks_;
  int threads_ = 1;
  bool releases_ = false;  ///< whether a thread has room for only one search at a time
  Index spare_bytes_ = 0;
};

/// Makes the file from its finished blocks, and removes those. Root only.
void join_blocks(const BlockWork& work);

/// All of the above, for one search. Throws Interrupted when asked to stop. Collective.
void write_by_blocks(const BlockWork& work, const Context& context);

}  // namespace pellucid::detect
