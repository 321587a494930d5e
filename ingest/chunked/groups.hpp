#pragma once

#include "ingest/reader/found_volume.hpp"

/// Groups of Zarr and N5, which are folders of arrays and of further groups.
namespace pellucid {

/// The folders below a group that hold a volume, in natural order. Of a pyramid's levels, which are named by
/// numbers and shrink, the finest stands for all. `voxels_in` gives 0 for a folder that holds no volume.
std::vector<std::filesystem::path> volumes_within(
    const std::filesystem::path& group, const std::function<double(const std::filesystem::path&)>& voxels_in);
/// Reads the one of those that the options choose.
FoundVolume read_chosen_volume(
    const std::filesystem::path& group, const std::vector<std::filesystem::path>& volumes,
    const ReadOptions& options,
    const std::function<FoundVolume(const std::filesystem::path&, const ReadOptions&)>& read);

}  // namespace pellucid
