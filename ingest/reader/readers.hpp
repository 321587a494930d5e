#pragma once

#include "core/runtime/error.hpp"
#include "ingest/open_volume.hpp"
#include "ingest/reader/found_volume.hpp"

/// One entry point for each outside format. `open_volume` picks among them.
namespace pellucid {

/// A plain, ImageJ or OME TIFF file.
FoundVolume read_tiff(const std::filesystem::path& file, const ReadOptions& options);
/// OME's XML in a file of its own, "*.companion.ome".
FoundVolume read_ome_companion(const std::filesystem::path& file, const ReadOptions& options);
FoundVolume read_png(const std::filesystem::path& file, const ReadOptions& options);
FoundVolume read_nrrd(const std::filesystem::path& file, const ReadOptions& options);
/// NIfTI-1, NIfTI-2 or Analyze 7.5: one file or either file of a pair, gzipped or not.
FoundVolume read_nifti(const std::filesystem::path& file, const ReadOptions& options);
FoundVolume read_mesospim_raw(const std::filesystem::path& file, const ReadOptions& options);
/// BigDataViewer, Imaris, or plain datasets. `dataset` may be empty.
FoundVolume read_hdf5(const std::filesystem::path& file, const std::string& dataset,
                      const ReadOptions& options);
FoundVolume read_bigdataviewer_xml(const std::filesystem::path& file, const ReadOptions& options);
FoundVolume read_npy(const std::filesystem::path& file, const ReadOptions& options);
/// An N5 dataset, or a group that holds some.
FoundVolume read_n5(const std::filesystem::path& folder, const ReadOptions& options);
bool is_n5(const std::filesystem::path& folder);
/// The finest scale of one of neuroglancer's volumes.
FoundVolume read_precomputed(const std::filesystem::path& folder, const ReadOptions& options);
bool is_precomputed(const std::filesystem::path& folder);
/// A Zarr array, a group that holds some, or an OME-Zarr image: its finest level, or the one with the given
/// voxel size.
FoundVolume read_ome_zarr(const std::filesystem::path& folder, const ReadOptions& options,
                          const std::optional<Real3>& voxel_size_um = {});
bool is_zarr(const std::filesystem::path& folder);
/// A folder of planes or of channels' folders, or a glob.
FoundVolume read_folder(const std::filesystem::path& folder_or_glob, const ReadOptions& options);

/// Any one file, by its first bytes and its name.
FoundVolume read_file(const std::filesystem::path& file, const ReadOptions& options);
/// Anything that a VolumeRequest's path may be.
FoundVolume read_path(const std::filesystem::path& path, const ReadOptions& options);

/// Applies the request's voxel size and orientation to what a reader found.
OpenedVolume to_opened_volume(FoundVolume found, const VolumeRequest& request, const Log& log);

/// Returns `open()`. A path that the file system rejects, as for its permissions, becomes an InputError.
template <class Function>
auto blaming_the_path(const Function& open) {
  try {
    return open();
  } catch (const std::filesystem::filesystem_error& error) {
    throw InputError("{} Check the path and its permissions.",
                     system_failure("read", error.path1(), error.code().value()).what());
  }
}

}  // namespace pellucid
