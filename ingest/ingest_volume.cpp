#include "ingest/ingest_volume.hpp"

#include <future>

#include "core/runtime/error.hpp"
#include "ingest/pyramid/pyramid_builder.hpp"
#include "ingest/pyramid/sole_value.hpp"
#include "store/pyramid/shard_folders.hpp"
#include "store/pyramid/viewer_xml.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// Checks the new volume for `file` before it takes an earlier one's place.
FileInspection contrast_check(const fs::path& file, const Context& context, const IngestOptions& options) {
  return [&](const fs::path& finished) {
    const std::optional<float> value = sole_value(VolumeReader(finished));
    if (!value) return;
    if (!options.refuse_constant) return context.log.warn("Every voxel of {} is {}.", options.name, *value);
    for (const fs::path& folder : shard_folders(file)) {
      if (!holds_published_shards(folder, file)) remove_shards(folder);
    }
    throw InputError("Ingest found no image: every voxel of {} is {}. Check its path and its channel.",
                     options.name, *value);
  };
}

void write_one_file(const VolumeSource& source, const VolumeInfo& info,
                    const std::vector<PyramidLevel>& levels, const fs::path& file,
                    const Provenance& provenance, const Context& context, const IngestOptions& options) {
  PyramidBuilder builder(source, levels, context, options.name);
  PyramidFileWriter writer(file, PyramidKind::kVolume, provenance);
  Progress progress(context.log, "Ingesting " + options.name, static_cast<double>(voxel_count(info.shape)));
  builder.build(Box::of(info.shape), levels, writer, writer.add_volume(info, levels), progress);
  writer.publish(contrast_check(file, context, options));
  for (const fs::path& folder : shard_folders(file)) remove_shards(folder);
}

/// Collective: the ranks share the reading of what an earlier attempt left.
std::vector<Index> missing_shards(const ShardSet& shards, bool may_resume, const Context& context) {
  std::vector<Index> sound(shards.grid().count());
  if (may_resume) {
    const Index ranks = context.ranks.size();
    Progress progress(context.log, "Checking finished shards", static_cast<double>(sound.size()));
    for (Index shard = context.ranks.rank(); shard < std::ssize(sound); shard += ranks) {
      if (context.stop_requested())
        throw Interrupted("Stopped while checking shards. Run again to carry on.");
      sound[shard] = shards.is_sound(shard) ? 1 : 0;
      progress.advance(static_cast<double>(ranks));
    }
    if (ranks > 1) context.ranks.sum(sound);
  }
  std::vector<Index> missing;
  for (Index shard = 0; shard < std::ssize(sound); ++shard) {
    if (sound[shard] == 0) missing.push_back(shard);
  }
  return missing;
}

Index voxels_in(const std::vector<Index>& shards, const ShardGrid& grid) {
  Index voxels = 0;
  for (const Index shard : shards) voxels += grid.box(shard, 0).count();
  return voxels;
}

/// Each rank takes a run of shards with about as many voxels, so that few planes are opened by two.
std::vector<Index> own_share(const std::vector<Index>& shards, const ShardGrid& grid, const Ranks& ranks) {
  const Range own_voxels = ranks.share(voxels_in(shards, grid));
  std::vector<Index> own;
  Index before = 0;
  for (const Index shard : shards) {
    const Index voxels = grid.box(shard, 0).count();
    if (own_voxels.contains(before + voxels / 2)) own.push_back(shard);
    before += voxels;
  }
  return own;
}

void write_shards(const VolumeSource& source, const VolumeInfo& info, const ShardGrid& grid,
                  const fs::path& file, const Provenance& provenance, const Context& context,
                  const IngestOptions& options) {
  const Ranks& ranks = context.ranks;
  const std::string& name = options.name;
  PyramidBuilder builder(source, grid.levels, context, name);
  const std::string resumed = options.resume ? provenance.fingerprint : "";
  std::string folder = ranks.is_root() ? folder_for_new_shards(file, grid, resumed).filename().string() : "";
  if (ranks.size() > 1) folder = ranks.broadcast(folder);
  const ShardSet shards(file, info, grid, provenance, fs::path(file).replace_filename(folder));
  if (ranks.is_root()) shards.prepare_folder();
  if (ranks.size() > 1) ranks.barrier();

  const std::vector<Index> missing = missing_shards(shards, !resumed.empty(), context);
  if (const Index kept = grid.count() - std::ssize(missing); kept > 0) {
    context.log.info("Resuming {}: {} of {} shards are finished.", name, kept, grid.count());
  }
  const std::vector<Index> own = own_share(missing, grid, ranks);
  Progress progress(context.log, "Ingesting " + name, static_cast<double>(voxels_in(own, grid)));
  // A shard goes to the disk while the next is built.
  std::future<void> published;
  for (const Index shard : own) {
    std::unique_ptr<PyramidFileWriter> writer = shards.create(shard);
    builder.build(grid.box(shard, 0), grid.levels_of(shard), *writer, 0, progress);
    if (published.valid()) published.get();
    published = std::async(std::launch::async, [whole = std::move(writer)] { whole->publish(); });
  }
  if (published.valid()) published.get();
  if (ranks.size() > 1) ranks.barrier();
  if (!ranks.is_root()) return;
  shards.publish_volume(contrast_check(file, context, options));
  shards.settle();
}

}  // namespace

void ingest_volume(const VolumeSource& source, const fs::path& file, const Provenance& provenance,
                   const Context& context, const IngestOptions& options) {
  VolumeInfo info = source.info();
  if (options.voxel_size_um) info.voxel_size_um = options.voxel_size_um;
  if (options.orientation) info.orientation = options.orientation;
  if (std::ranges::min(info.shape) < 1) throw InputError("There are no voxels in {}.", options.name);

  if (has_foreign_viewer_xml(file)) {
    context.log.warn(
        "'{}' is not as Pellucid writes it, so it is left alone. Move it away to get an XML for {}.",
        viewer_xml_path(file).string(), options.name);
  }

  const ShardGrid grid = plan_shards(info, options.shard_bytes);
  if (grid.count() > 1) {
    write_shards(source, info, grid, file, provenance, context, options);
  } else if (context.ranks.is_root()) {
    write_one_file(source, info, grid.levels, file, provenance, context, options);
  }
  if (context.ranks.size() > 1) context.ranks.barrier();
}

IngestEstimate estimate_ingest(const VolumeInfo& info, Index bytes_per_open_plane, int threads) {
  const std::vector<PyramidLevel> levels = plan_pyramid(info);
  Index voxels = 0;
  for (const PyramidLevel& level : levels) voxels += voxel_count(level.shape);
  return {PyramidBuilder::memory_needed(info.type, levels, bytes_per_open_plane, threads),
          voxels * voxel_bytes(info.type) / 2};
}

}  // namespace pellucid
