#pragma once

#include "ingest/reader/found_volume.hpp"
#include "store/hdf5/foreign_hdf5.hpp"

namespace pellucid {

/// A dataset as z, y, x. Any further axes must have a length of one.
/// `shape` may cut off padding.
FoundVolume open_hdf5_dataset(const ForeignHdf5& hdf5, const std::filesystem::path& file,
                              const std::string& dataset, const std::optional<Index3>& shape = {});

bool is_bigdataviewer(const ForeignHdf5& hdf5);
/// With the XML of the same name, if there is one.
FoundVolume read_bigdataviewer(const std::filesystem::path& file, const ReadOptions& options);

}  // namespace pellucid
