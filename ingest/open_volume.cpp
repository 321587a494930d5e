#include "ingest/open_volume.hpp"

#include <cmath>
#include <set>

#include "core/files/npy_header.hpp"
#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/folder/png.hpp"
#include "ingest/folder/siblings.hpp"
#include "ingest/reader/readers.hpp"
#include "ingest/tiles/tile_set.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

class FoundSource final : public VolumeSource {
 public:
  explicit FoundSource(const FoundVolume& volume)
      : info_(volume.info),
        open_plane_(volume.open_plane),
        bytes_per_open_plane_(volume.bytes_per_open_plane) {}

  const VolumeInfo& info() const override { return info_; }
  std::unique_ptr<PlaneStream> open_plane(Index z) const override { return open_plane_(z); }
  Index bytes_per_open_plane() const override { return bytes_per_open_plane_; }

 private:
  VolumeInfo info_;
  PlaneOpener open_plane_;
  Index bytes_per_open_plane_;
};

void override_geometry(const VolumeRequest& request, const Log& log, VolumeInfo& info) {
  if (request.voxel_size_um) {
    const Real3& given = *request.voxel_size_um;
    const Real3 stated = info.voxel_size_um.value_or(given);
    bool differs = false;
    for (int axis = 0; axis < 3; ++axis) {
      if (!(given[axis] > 0) || !std::isfinite(given[axis])) {
        throw InputError("The voxel size given for '{}' includes {}. Give three positive sizes in µm.",
                         request.path.string(), given[axis]);
      }
      differs = differs || std::abs(given[axis] - stated[axis]) > 1e-3 * given[axis];
    }
    if (differs) {
      log.warn(
          "The voxel size given, {:g} x {:g} x {:g} µm, overrides the {:g} x {:g} x {:g} µm in the header of "
          "'{}'.",
          given[0], given[1], given[2], stated[0], stated[1], stated[2], request.path.string());
    }
    info.voxel_size_um = given;
  }
  if (request.orientation) {
    if (info.orientation && *info.orientation != *request.orientation) {
      log.warn("The orientation given, {}, overrides the {} in the header of '{}'.",
               request.orientation->code(), info.orientation->code(), request.path.string());
    }
    info.orientation = request.orientation;
  }
}

}  // namespace

fs::path file_of_dataset(const fs::path& path) {
  std::error_code error;
  if (fs::exists(path, error)) return path;
  const std::string& text = path.native();
  for (std::size_t colon = text.find(':'); colon != std::string::npos; colon = text.find(':', colon + 1)) {
    if (fs::is_regular_file(text.substr(0, colon), error)) return text.substr(0, colon);
  }
  return path;
}

FoundVolume read_path(const fs::path& path, const ReadOptions& options) {
  std::error_code error;
  if (fs::is_directory(path, error)) {
    if (is_zarr(path)) return read_ome_zarr(path, options);
    if (is_n5(path)) return read_n5(path, options);
    return is_precomputed(path) ? read_precomputed(path, options) : read_folder(path, options);
  }
  if (fs::exists(path, error)) return read_file(path, options);
  if (const fs::path file = file_of_dataset(path); file != path) {
    const std::string dataset = path.native().substr(file.native().size() + 1);
    FoundVolume volume = read_hdf5(file, dataset, options);
    volume.arrangement = "dataset " + (fs::path("/") / dataset).lexically_normal().string();
    return volume;
  }
  if (is_glob(path)) return read_folder(path, options);
  return read_file(path, options);  // which says why it cannot be opened
}

FoundVolume read_file(const fs::path& file, const ReadOptions& options) {
  const std::string start = InputFile(file).text({0, 4});
  const std::string name = to_lower(file.filename().string());
  const auto named = [&](std::initializer_list<std::string_view> endings) {
    return std::ranges::any_of(endings, [&](std::string_view ending) { return name.ends_with(ending); });
  };
  if (start.empty()) throw_damaged(file, "it is empty");
  // Files without a header may start with any bytes, so their names come first.
  if (named({".img", ".img.gz"})) return read_nifti(file, options);
  if (named({".raw"})) return read_mesospim_raw(file, options);
  if (named({".czi", ".nd2", ".lif"})) {
    throw InputError(
        "'{0}' is in a vendor's format, which the command does not read. Export it as TIFF, or register it "
        "from Python: `pip install bioio bioio-{1}`, then `pellucid.register(\"{0}\", ...)`.",
        file.string(), name.substr(name.rfind('.') + 1));
  }
  if (start.starts_with("II") || start.starts_with("MM")) return read_tiff(file, options);
  if (start == "NRRD" || named({".nrrd", ".nhdr"})) return read_nrrd(file, options);
  if (start == kNpyMagic.substr(0, 4)) return read_npy(file, options);
  if (is_png(start)) return read_png(file, options);
  if (start == "\x89HDF" || named({".h5", ".hdf5", ".ims", ".mat"})) return read_hdf5(file, "", options);
  if (named({".nii", ".hdr", ".gz"})) return read_nifti(file, options);
  if (named({".ome", ".ome.xml"})) return read_ome_companion(file, options);
  if (named({".xml"})) return read_bigdataviewer_xml(file, options);
  throw InputError(
      "'{}' is damaged or not in a format that can be read: TIFF, PNG, NRRD, NIfTI, Analyze, HDF5, "
      "BigDataViewer, Imaris, NumPy, Zarr, N5 or precomputed. Export it as one of those.",
      file.string());
}

OpenedVolume to_opened_volume(FoundVolume found, const VolumeRequest& request, const Log& log) {
  override_geometry(request, log, found.info);
  std::set<fs::path> seen;
  std::erase_if(found.files, [&](const fs::path& file) { return !seen.insert(file).second; });
  return {std::make_shared<FoundSource>(found),
          found.format,
          found.channels,
          found.channel,
          found.files,
          found.arrangement};
}

Index file_bytes(const OpenedVolume& volume) {
  Index bytes = 0;
  for (const fs::path& file : volume.files) bytes += static_cast<Index>(fs::file_size(file));
  return bytes;
}

// The store's codec is quick, and so packs less tightly than the best that a file may use: up to half as
// much again of a noisy image, and a fortieth of the voxels' bytes of a blank one.
Index most_stored_bytes(const OpenedVolume& volume) {
  const VolumeInfo& info = volume.source->info();
  const Index raw_bytes = voxel_count(info.shape) * voxel_bytes(info.type);
  return (volume.files.empty() ? raw_bytes : file_bytes(volume)) * 3 / 2 + raw_bytes / 40;
}

OpenedVolume open_volume(const VolumeRequest& request, const Log& log) {
  try {
    return blaming_the_path([&] {
      return to_opened_volume(read_path(request.path, {request.channel, log}), request, log);
    });
  } catch (const InputError& error) {
    const std::string_view message = error.what();
    if (message.find(kStitchCure) != std::string_view::npos || !tiles::looks_like_tiles(request.path)) throw;
    throw InputError("'{}' holds unstitched tiles. {} Read as one volume, it gives this: {}",
                     request.path.string(), kStitchCure, message);
  }
}

}  // namespace pellucid
