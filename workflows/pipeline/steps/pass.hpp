#pragma once

#include <map>

#include "detect/blocks/binned_image.hpp"
#include "detect/blocks/block_files.hpp"

namespace pellucid {

/// One reading of the channels, which feeds all the steps that are due. Searches bring their blocks, and
/// lead. Tables follow: they add up the raw voxels that a search has just read, while those are at hand. None
/// of this changes any result.
class Pass {
 public:
  /// Gets a channel's file, a box of its raw voxels, and a test of whether a tile of those is this rank's to
  /// count. It is called from any thread.
  using Follower =
      std::function<void(const std::filesystem::path&, const Box&, const std::function<bool(const Box&)>&)>;

  explicit Pass(const Context& context) : context_(context) {}
  Pass(const Pass&) = delete;
  Pass& operator=(const Pass&) = delete;

  /// All who ask for one file share what it has decoded.
  const VolumeReader& reader(const std::filesystem::path& file);
  /// For a search's own channel, at the level for such cells. Its reads are followed.
  detect::BoxSource searched(const std::filesystem::path& file, double cell_um);
  /// For a channel that a search looks up some planes later.
  detect::BoxSource consulted(const std::filesystem::path& file, double cell_um);

  void lead(detect::BlockWork search) { searches_.push_back(std::move(search)); }
  /// `bytes` come on top of the registration's caches. Followers are passed over if the searches leave no
  /// room.
  void follow(Follower follower, Index bytes) {
    followers_.push_back(std::move(follower));
    followers_bytes_ += bytes;
  }

  /// Writes the blocks of all searches, and returns the share of the time that each took. Collective.
  std::vector<double> run();
  /// Makes one search's file, by the order in which they came. Root only.
  void finish(std::size_t search) const { detect::join_blocks(searches_.at(search)); }

 private:
  struct Shared {
    VolumeReader reader;
    double slabs_kept = 0;  ///< for each thread
  };

  const Context& context_;
  std::map<std::filesystem::path, Shared> channels_;
  std::vector<detect::BlockWork> searches_;
  std::vector<Follower> followers_;
  Index followers_bytes_ = 0;
  std::optional<detect::BlockSchedule> schedule_;  ///< from the start of `run`
};

}  // namespace pellucid
