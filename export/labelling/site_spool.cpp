#include "export/labelling/site_spool.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "core/files/temporaries.hpp"
#include "core/geometry/boxes.hpp"
#include "store/pyramid/pyramid_layout.hpp"

namespace pellucid {
namespace {

/// All spools take at most this share of the free disk, so that outputs keep their room. A brain's runs
/// take a few hundredths of its voxels' bytes.
constexpr Index kDiskPerSpooledByte = 10;

}  // namespace

/// Reads a tile's runs from front to back.
class SiteSpool::TileRuns {
 public:
  TileRuns(const Box& box, std::vector<KeptRun> runs) : box_(box), runs_(std::move(runs)) {}

  const Box& box() const { return box_; }
  /// The voxels begin at `first`, which lies after those of the last call.
  void append_to(std::vector<SiteRun>& sites, const Index3& first, Index count) {
    for (Index at = box_.offset(first), end = at + count; at < end;) {
      const KeptRun run = runs_[next_];
      const Index run_end = start_ + run.length, taken = std::min(run_end, end) - at;
      if (taken > 0) {
        append(sites, taken, {run.label, static_cast<Hemisphere>(run.side)});
        at += taken;
      }
      if (run_end > at) continue;
      start_ = run_end;
      ++next_;
    }
  }

 private:
  Box box_;
  std::vector<KeptRun> runs_;
  Index next_ = 0, start_ = 0;  ///< a run, and its first voxel
};

SiteSpool::~SiteSpool() {
  if (descriptor_ >= 0) close(descriptor_);
}

std::optional<SiteSpool::Place> SiteSpool::reserve(const Tiling& tiles, Index count) {
  const std::scoped_lock lock(mutex_);
  if (!tiles_) {
    tiles_ = tiles;
    places_.resize(tiles.count());
    const std::filesystem::path name = temporary_beside(folder_ / "sites");
    descriptor_ = open(name.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    std::error_code failure;
    const std::uintmax_t free_bytes = std::filesystem::space(folder_, failure).available;
    if (descriptor_ >= 0 && unlink(name.c_str()) == 0 && !failure)
      capacity_ = static_cast<Index>(free_bytes / kDiskPerSpooledByte / sharers_ / sizeof(KeptRun));
  }
  if (used_ + count > capacity_) return std::nullopt;
  used_ += count;
  return Place{used_ - count, count};
}

void SiteSpool::keep(const Tiling& tiles, Index tile, std::span<const SiteRun> runs) {
  const std::optional<Place> place = reserve(tiles, std::ssize(runs));
  if (!place) return;
  std::vector<KeptRun> kept(runs.size());
  std::ranges::transform(runs, kept.begin(), [](const SiteRun& run) {
    return KeptRun{run.site.label, static_cast<std::uint32_t>(run.length),
                   static_cast<std::uint32_t>(run.site.side)};
  });
  const auto bytes = std::as_bytes(std::span(kept));
  if (pwrite(descriptor_, bytes.data(), bytes.size(), place->first * Index{sizeof(KeptRun)}) !=
      std::ssize(bytes))
    return;
  const std::scoped_lock lock(mutex_);
  places_[tile] = *place;
}

bool SiteSpool::has(const Index3& voxel) const {
  const std::scoped_lock lock(mutex_);
  return tiles_ && tiles_->whole.contains(voxel) && places_[tile_at(*tiles_, voxel)].count > 0;
}

std::optional<SiteSpool::TileRuns> SiteSpool::load(const Index3& tile) const {
  std::unique_lock lock(mutex_);
  const Tiling tiles = tiles_.value();
  const Index number = Box::of(tiles.tiles()).offset(tile);
  const Place place = places_[number];
  lock.unlock();
  std::vector<KeptRun> runs(place.count);
  const auto bytes = std::as_writable_bytes(std::span(runs));
  if (runs.empty() || pread(descriptor_, bytes.data(), bytes.size(), place.first * Index{sizeof(KeptRun)}) !=
                          std::ssize(bytes))
    return std::nullopt;
  return TileRuns(tiles.tile(number), std::move(runs));
}

std::optional<std::vector<SiteRun>> SiteSpool::site_runs(const Box& box) const {
  std::unique_lock lock(mutex_);
  if (!tiles_ || box.empty() || intersect(box, tiles_->whole) != box) return std::nullopt;
  const Index3 shape = tiles_->tile_shape;
  lock.unlock();
  const Box touched = tiles_over(box, shape);
  std::vector<TileRuns> tiles;
  for (Index number = 0; number < touched.count(); ++number) {
    std::optional<TileRuns> tile = load(Tiling{touched, {1, 1, 1}}.tile(number).begin);
    if (!tile) return std::nullopt;
    tiles.push_back(std::move(*tile));
  }
  std::vector<SiteRun> sites;
  if (const Box& first = tiles[0].box();
      tiles.size() == 1 && first.along(1) == box.along(1) && first.along(2) == box.along(2)) {
    tiles[0].append_to(sites, box.begin, box.count());
    return sites;
  }
  for (Index z = box.begin[0]; z < box.end[0]; ++z) {
    for (Index y = box.begin[1]; y < box.end[1]; ++y) {
      const Index first = touched.offset({z / shape[0], y / shape[1], touched.begin[2]});
      for (TileRuns& tile : std::span(tiles).subspan(first, touched.shape()[2])) {
        const Range columns = intersect(tile.box().along(2), box.along(2));
        tile.append_to(sites, {z, y, columns.begin}, columns.size());
      }
    }
  }
  return sites;
}

}  // namespace pellucid
