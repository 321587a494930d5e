#include "store/pyramid/shards.hpp"

#include "core/files/file_tree.hpp"
#include "core/runtime/error.hpp"
#include "store/hdf5/hdf5_file.hpp"
#include "store/pyramid/shard_folders.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// HDF5 keeps every source of a virtual dataset open, and a process may usually open 1024 files.
constexpr Index kMostShards = 768;
/// A level is copied into the volume's own file if it is this much smaller than the raw one.
constexpr Index kCopiedReduction = 512;

}  // namespace

Box ShardGrid::box(Index shard, int level) const {
  Box box = shards().tile(shard);
  for (int axis = 0; axis < 3; ++axis) {
    box.begin[axis] /= levels[level].factors[axis];
    box.end[axis] = ceil_div(box.end[axis], levels[level].factors[axis]);
  }
  return box;
}

std::vector<PyramidLevel> ShardGrid::levels_of(Index shard) const {
  std::vector<PyramidLevel> own = levels;
  for (int level = 0; level < std::ssize(own); ++level) own[level].shape = box(shard, level).shape();
  return own;
}

std::string ShardGrid::file_name(Index shard) const {
  const Index3 begin = shards().tile(shard).begin;
  return fmt::format("z{:06}_y{:06}.h5", begin[0], begin[1]);
}

ShardGrid::Place ShardGrid::locate(int level, Index chunk) const {
  const PyramidLevel& whole = levels[level];
  const Index3 voxel = whole.chunks().tile(chunk).begin;
  const Index shard = tile_at(shards(), {voxel[0] * whole.factors[0], voxel[1] * whole.factors[1], 0});
  return {shard, tile_at({box(shard, level), whole.chunk_shape}, voxel)};
}

ShardGrid plan_shards(const VolumeInfo& info, Index shard_bytes) {
  ShardGrid grid{plan_pyramid(info), info.shape};
  if (voxel_count(info.shape) * voxel_bytes(info.type) <= shard_bytes) return grid;

  Index3& shape = grid.shard_shape;
  shape = {kSlabPlanes, std::max(grid.levels[0].chunk_shape[1], grid.levels.back().factors[1]),
           info.shape[2]};
  while (grid.count() > kMostShards ||
         (grid.count() > 1 && 2 * grid.box(0, 0).count() * voxel_bytes(info.type) <= shard_bytes)) {
    shape[shape[1] < info.shape[1] ? 1 : 0] *= 2;
  }
  if (shape[1] < info.shape[1]) {
    for (PyramidLevel& level : grid.levels) {
      level.chunk_shape[1] = std::min(level.chunk_shape[1], shape[1] / level.factors[1]);
    }
  }
  return grid;
}

ShardSet::ShardSet(const fs::path& volume_file, VolumeInfo info, ShardGrid grid, Provenance provenance,
                   const fs::path& folder)
    : volume_file_(volume_file),
      folder_(folder.empty() ? folder_for(volume_file) : folder),
      info_(std::move(info)),
      grid_(std::move(grid)),
      provenance_(std::move(provenance)) {}

ShardSet::ShardSet(const PyramidFileReader& volume)
    : ShardSet(volume.file().path(), volume.info(), {volume.levels(), volume.sharding().shard_shape},
               volume.provenance()) {
  folder_ = fs::canonical(volume_file_).parent_path() / volume.sharding().folder;
  for (Index shard = 0; shard < grid_.count(); ++shard) {
    if (fs::exists(path(shard))) continue;
    throw Error("'{}' lacks its shard '{}'. Put the file back, or ingest again; the other shards are kept.",
                volume_file_.string(), path(shard).string());
  }
}

fs::path ShardSet::folder_for(const fs::path& volume_file) {
  return fs::path(volume_file).replace_extension(".shards");
}

std::string ShardSet::fingerprint(Index shard) const {
  return provenance_.fingerprint + " " + grid_.file_name(shard);
}

void ShardSet::prepare_folder() const {
  std::error_code failure;
  fs::create_directories(folder_, failure);
  if (failure) throw system_failure("create the folder", folder_, failure.value());
  std::vector<fs::path> own(grid_.count());
  for (Index shard = 0; shard < grid_.count(); ++shard) own[shard] = path(shard);
  remove_shards(folder_, own);
}

std::unique_ptr<PyramidFileWriter> ShardSet::create(Index shard) const {
  // The settings can list thousands of files, and the volume's own file has them.
  const Provenance provenance{provenance_.program_version, "", fingerprint(shard)};
  auto writer = std::make_unique<PyramidFileWriter>(path(shard), PyramidKind::kShard, provenance);
  VolumeInfo info = info_;
  info.shape = grid_.box(shard, 0).shape();
  writer->add_volume(info, grid_.levels_of(shard));
  return writer;
}

PyramidFileReader ShardSet::open(Index shard) const {
  PyramidFileReader reader(path(shard));
  if (reader.provenance().fingerprint != fingerprint(shard) || reader.info().type != info_.type ||
      reader.levels() != grid_.levels_of(shard)) {
    reader.file().damaged(fmt::format("it is not this part of '{}'", volume_file_.string()));
  }
  return reader;
}

bool ShardSet::is_sound(Index shard) const {
  if (!fs::exists(path(shard))) return false;
  try {
    const PyramidFileReader reader = open(shard);
    std::vector<std::byte> packed;
    for (int level = 0; level < std::ssize(reader.levels()); ++level) {
      const Index chunks = reader.levels()[level].chunks().count();
      for (Index chunk = 0; chunk < chunks; ++chunk) reader.read(level, chunk, packed);
    }
    return true;
  } catch (const Error&) {
    return false;
  }
}

void ShardSet::publish_volume(const FileInspection& inspect) const {
  const std::vector<PyramidLevel>& levels = grid_.levels;
  const auto is_large = [](const PyramidLevel& level) {
    return voxel_count(level.factors) < kCopiedReduction;
  };
  const Sharding sharding{folder_.filename().string(), grid_.shard_shape,
                          static_cast<int>(std::ranges::count_if(levels, is_large))};
  PyramidFileWriter writer(volume_file_, PyramidKind::kVolume, provenance_);
  const int setup = writer.add_volume(info_, levels, sharding);
  std::vector<std::byte> packed;
  for (Index shard = 0; shard < grid_.count(); ++shard) {
    const PyramidFileReader reader = open(shard);
    for (int level = sharding.levels; level < std::ssize(levels); ++level) {
      const Tiling chunks{grid_.box(shard, level), levels[level].chunk_shape};
      for (Index chunk = 0; chunk < chunks.count(); ++chunk) {
        reader.read(level, chunk, packed);
        writer.write(setup, level, tile_at(levels[level].chunks(), chunks.tile(chunk).begin), packed);
      }
    }
  }
  writer.publish(inspect);
}

void ShardSet::settle() const {
  const auto [usual, spare] = shard_folders(volume_file_);
  if (folder_ == usual) return remove_shards(spare);
  remove_shards(usual);
  // Through links, so that the volume is whole at every moment. Where there are none, it stays where it is.
  const ShardSet moved(volume_file_, info_, grid_, provenance_, usual);
  std::error_code failure;
  fs::create_directory(usual, failure);
  for (Index shard = 0; shard < grid_.count() && !failure; ++shard)
    fs::create_hard_link(path(shard), moved.path(shard), failure);
  if (!failure) {
    flush_to_disk(usual);
    moved.publish_volume();
  }
  remove_shards(failure ? usual : spare);
}

}  // namespace pellucid
