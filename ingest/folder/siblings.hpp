#pragma once

#include "ingest/reader/found_volume.hpp"

/// Volumes that lie side by side are not always channels. They may be projections, smaller copies or tiles.
namespace pellucid {

inline constexpr std::string_view kStitchCure =
    "Stitch them first with `pellucid stitch`, or set specimen.stitch to true.";

/// Whether a file or folder is named as a projection, a preview or a smaller copy.
bool is_named_as_derived(const std::string& name);

/// Which of the volumes are smaller copies of another among them, named like it but for a level's number.
/// `shapes` are z, y, x.
std::vector<bool> find_smaller_copies(const std::vector<std::string>& names,
                                      const std::vector<Index3>& shapes);

/// The one that the options choose. Unstitched tiles are refused, unless one is asked for by its name.
Index choose_among_siblings(const std::vector<std::string>& names, const std::filesystem::path& path,
                            const ReadOptions& options);

}  // namespace pellucid
