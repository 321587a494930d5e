#include "export/volumes/output_volume.hpp"

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "export/formats/writers.hpp"

namespace pellucid {

void write_volume(const OutputVolume& volume, const Destination& destination, const Context& context) {
  write_volume(volume, destination.path(), destination.format, destination.provenance, context);
}

void write_volume(const OutputVolume& volume, const std::filesystem::path& path, VolumeFormat format,
                  const Provenance& provenance, const Context& context) {
  switch (format) {
    case VolumeFormat::kHdf5:
      return write_hdf5(volume, path, provenance, context);
    case VolumeFormat::kTiff:
      return write_tiff(volume, path, context);
    case VolumeFormat::kTiffPlanes:
      return write_tiff_planes(volume, path, context);
    case VolumeFormat::kNifti:
      return write_nifti({&volume, 1}, path, context);
    case VolumeFormat::kOmeZarr:
      return write_ome_zarr(volume, nullptr, path, context);
  }
}

VolumeFormat format_by_ending(const std::filesystem::path& path) {
  using enum VolumeFormat;
  const std::string name = to_lower(path.filename().string());
  for (const auto& [ending, format] : {std::pair{".h5", kHdf5},
                                       {".hdf5", kHdf5},
                                       {".tif", kTiff},
                                       {".tiff", kTiff},
                                       {".nii.gz", kNifti},
                                       {".zarr", kOmeZarr}}) {
    if (name.ends_with(ending)) return format;
  }
  if (!path.has_extension()) return kTiffPlanes;
  throw InputError(
      "'{}' has an ending that cannot be written. Use .tif, .h5, .nii.gz or .ome.zarr, or none for a folder "
      "of TIFF planes.",
      path.string());
}

void check_format_holds(VolumeFormat format, const Index3& shape) {
  constexpr Index kLongestAxis = Index{1} << 21;
  const Index limit = format == VolumeFormat::kNifti ? kLongestNiftiAxis : kLongestAxis;
  if (std::ranges::max(shape) > limit) {
    throw InputError(
        "An export of {} x {} x {} voxels is too large for the format {}, which takes at most {} along an "
        "axis. Choose a coarser resolution under 'export'{}.",
        shape[0], shape[1], shape[2], kVolumeFormatNames[static_cast<std::size_t>(format)], limit,
        limit < kLongestAxis ? ", or another format" : "");
  }
}

}  // namespace pellucid
