#pragma once

#include <filesystem>

namespace pellucid {

/// Whether a file starts as HDF5's do. It may still be cut short.
bool starts_as_hdf5(const std::filesystem::path& file);
/// Whether a file opens, and says that Pellucid wrote it.
bool is_store_file(const std::filesystem::path& file);

}  // namespace pellucid
