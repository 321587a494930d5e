#include "workflows/pipeline/steps/pass.hpp"

#include "export/registration.hpp"

namespace pellucid {
namespace {

/// A slab of a usual block and its halo, in whole chunks.
constexpr Index kSlabVoxels = kSlabPlanes * 448 * 512;
/// A follower takes a slab at once. A search comes back to the other channel when it has read up to two more,
/// of which only the part in the brain was read.
constexpr double kSearchedSlabs = 1, kConsultedSlabs = 2;

}  // namespace

const VolumeReader& Pass::reader(const std::filesystem::path& file) {
  if (!channels_.contains(file)) channels_.emplace(file, Shared{VolumeReader(file)});
  return channels_.at(file).reader;
}

detect::BoxSource Pass::searched(const std::filesystem::path& file, double cell_um) {
  const VolumeReader& image = reader(file);
  const int level = detect::level_for_cells(image.levels(), image.grid(0), cell_um);
  detect::BoxSource source = detect::source_in_store(image, cell_um);
  if (level == 0) channels_.at(file).slabs_kept = std::max(channels_.at(file).slabs_kept, kSearchedSlabs);
  source.read = [this, file, &image, level, depth = source.slab_planes](const Box& box,
                                                                        std::span<std::byte> values) {
    // Before the pass itself, a search only takes samples.
    if (!schedule_) return image.read(level, box, values);
    image.read_ahead(level, {box.begin, {box.end[0] + depth, box.end[1], box.end[2]}});
    image.read(level, box, values);
    if (level > 0) return;
    for (const Follower& follower : followers_)
      follower(file, box, [&](const Box& tile) { return schedule_->is_own(tile, image.info().shape); });
  };
  return source;
}

detect::BoxSource Pass::consulted(const std::filesystem::path& file, double cell_um) {
  detect::BoxSource source = detect::source_in_store(reader(file), cell_um);
  if (voxel_count(source.factors) == 1) channels_.at(file).slabs_kept = kConsultedSlabs;
  return source;
}

std::vector<double> Pass::run() {
  const detect::BlockSchedule& schedule = schedule_.emplace(searches_, context_);
  const Index spare_bytes =
      schedule.spare_bytes() - Registration::cache_bytes(context_.memory_bytes) - followers_bytes_;
  if (spare_bytes <= 0) followers_.clear();
  const Index most_bytes = spare_bytes / std::max<Index>(std::ssize(channels_), 1);
  for (const auto& [file, shared] : channels_) {
    const auto slab_bytes = static_cast<double>(kSlabVoxels * voxel_bytes(shared.reader.info().type));
    const auto wanted = static_cast<Index>(shared.slabs_kept * schedule.threads() * slab_bytes);
    if (wanted > 0 && !followers_.empty()) shared.reader.keep(std::min(wanted, most_bytes));
  }
  std::vector<double> shares = schedule.write_blocks();
  for (const auto& [file, shared] : channels_) shared.reader.forget();
  return shares;
}

}  // namespace pellucid
