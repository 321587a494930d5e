#include "workflows/pipeline/records/stored_maps.hpp"

#include "core/runtime/error.hpp"
#include "ingest/open_volume.hpp"

namespace pellucid {

namespace fs = std::filesystem;

StoredMap read_stored_map(const fs::path& file, const Index3& shape) {
  // A map of zeros has no chunks, which in a user's Zarr array would be a broken copy.
  if (fs::is_directory(file / "0") && !fs::exists(file / "0" / "0") &&
      std::ranges::distance(fs::directory_iterator(file / "0")) == 1)
    return {shape, std::vector<float>(voxel_count(shape))};
  const OpenedVolume volume = open_volume({file}, Log::silent());
  const VolumeInfo& info = volume.source->info();
  if (info.type != VoxelType::kFloat32 || (shape != Index3{} && info.shape != shape))
    throw InputError("'{}' was changed after it was written. Delete it, and make it again.", file.string());
  const Index area = info.shape[1] * info.shape[2];
  StoredMap map{info.shape, std::vector<float>(voxel_count(info.shape))};
  for (Index z = 0; z < info.shape[0]; ++z)
    volume.source->open_plane(z)->read({0, info.shape[1]},
                                       std::as_writable_bytes(std::span(map.values).subspan(z * area, area)));
  return map;
}

std::optional<fs::path> find_stored_map(const fs::path& stem) {
  for (std::size_t format = 0; format < kVolumeFormatNames.size(); ++format) {
    if (fs::path file = Destination{stem, static_cast<VolumeFormat>(format)}.path(); fs::exists(file))
      return file;
  }
  return std::nullopt;
}

bool is_comparison(const fs::path& folder) {
  return fs::exists(folder / "specimens.csv") && fs::exists(folder / "regions.csv") &&
         !fs::exists(folder / "settings.yaml");
}

}  // namespace pellucid
