#pragma once

#include <filesystem>
#include <functional>
#include <span>

#include "core/geometry/grid.hpp"
#include "core/geometry/volume_info.hpp"
#include "core/runtime/context.hpp"
#include "export/labelling/runs.hpp"
#include "store/provenance.hpp"

namespace pellucid {

enum class VolumeFormat { kHdf5, kTiff, kTiffPlanes, kNifti, kOmeZarr };

/// The names that a configuration gives the formats, in the order of the enum.
inline constexpr std::array<std::string_view, 5> kVolumeFormatNames{"hdf5", "tiff", "tiff-planes", "nifti",
                                                                    "ome-zarr"};

/// What follows the stem in an output's name: ".h5", ".tif", nothing (a folder), ".nii.gz" or ".ome.zarr".
constexpr std::string_view format_suffix(VolumeFormat format) {
  constexpr std::array<std::string_view, 5> kSuffixes{".h5", ".tif", "", ".nii.gz", ".ome.zarr"};
  return kSuffixes[static_cast<std::size_t>(format)];
}

/// A volume that is computed box by box as it is written, from any thread. It has `voxels` or `runs`.
/// They are asked for boxes of `grid`, and by the formats with a pyramid (hdf5, ome-zarr) also for boxes
/// of coarser grids over the same space.
struct OutputVolume {
  Grid grid;
  Orientation orientation;  ///< of the grid's axes; the default is atlas space
  VoxelType type = VoxelType::kUint16;
  std::function<void(const Grid&, const Box&, std::span<std::byte>)> voxels{};
  /// For unsigned integers that change seldom. They are compressed without ever being expanded.
  std::function<Runs(const Grid&, const Box&)> runs{};
  /// From the grid's µm, for the formats that can hold it.
  std::optional<Placement> placement{};
  /// Whether this rank has a box at hand, and so should be the one that is asked for it.
  std::function<bool(const Grid&, const Box&)> is_at_hand{};
  /// If not, a TIFF file leaves the grid's spacing out.
  bool has_voxel_size = true;
};

/// Where a volume goes. It appears there whole or not at all.
struct Destination {
  std::filesystem::path stem;  ///< such as results/labels
  VolumeFormat format = VolumeFormat::kTiff;
  Provenance provenance{};

  std::filesystem::path path() const { return stem.string() + std::string(format_suffix(format)); }
};

/// Collective. Throws Interrupted when asked to stop.
void write_volume(const OutputVolume& volume, const Destination& destination, const Context& context);
void write_volume(const OutputVolume& volume, const std::filesystem::path& path, VolumeFormat format,
                  const Provenance& provenance, const Context& context);

/// The format that a name asks for. Throws InputError if there is none.
VolumeFormat format_by_ending(const std::filesystem::path& path);

/// Throws InputError if the format cannot hold a volume of this shape.
void check_format_holds(VolumeFormat format, const Index3& shape);

}  // namespace pellucid
