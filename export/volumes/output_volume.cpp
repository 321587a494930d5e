#include "export/volumes/output_volume.hpp"

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "export/formats/writers.hpp"

namespace pellucid {

namespace {

using Path = const std::filesystem::path&;

struct Writer {
  VolumeFormat format;
  std::array<std::string_view, 2> endings;  ///< by which a user's name asks for it
  void (*write)(const OutputVolume&, Path, const Provenance&, const Context&);
};

template <void (*kWrite)(const OutputVolume&, Path, const Context&)>
void without_provenance(const OutputVolume& volume, Path path, const Provenance& /*provenance*/,
                        const Context& context) {
  kWrite(volume, path, context);
}
void write_one_nifti(const OutputVolume& volume, Path path, const Context& context) {
  write_nifti({&volume, 1}, path, context);
}
void write_plain_zarr(const OutputVolume& volume, Path path, const Context& context) {
  write_ome_zarr(volume, nullptr, path, context);
}

constexpr auto kWriters = std::to_array<Writer>({
    {VolumeFormat::kHdf5, {".h5", ".hdf5"}, write_hdf5},
    {VolumeFormat::kTiff, {".tif", ".tiff"}, without_provenance<write_tiff>},
    {VolumeFormat::kTiffPlanes, {}, without_provenance<write_tiff_planes>},
    {VolumeFormat::kNifti, {".nii.gz"}, without_provenance<write_one_nifti>},
    {VolumeFormat::kOmeZarr, {".zarr"}, without_provenance<write_plain_zarr>},
});
static_assert(kWriters.size() == kVolumeFormatNames.size());

}  // namespace

void write_volume(const OutputVolume& volume, const Destination& destination, const Context& context) {
  write_volume(volume, destination.path(), destination.format, destination.provenance, context);
}

void write_volume(const OutputVolume& volume, const std::filesystem::path& path, VolumeFormat format,
                  const Provenance& provenance, const Context& context) {
  std::ranges::find(kWriters, format, &Writer::format)->write(volume, path, provenance, context);
}

VolumeFormat format_by_ending(const std::filesystem::path& path) {
  const std::string name = to_lower(path.filename().string());
  const auto ends_it = [&](std::string_view ending) { return !ending.empty() && name.ends_with(ending); };
  for (const Writer& writer : kWriters) {
    if (std::ranges::any_of(writer.endings, ends_it)) return writer.format;
  }
  if (!path.has_extension()) return VolumeFormat::kTiffPlanes;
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
