#pragma once

#include <filesystem>

#include "detect/blocks/block_files.hpp"
#include "detect/blocks/search_area.hpp"
#include "detect/cells/detector.hpp"

/// A whole stack's cells, block by block. Their order depends on its geometry alone.
namespace pellucid::detect {

struct Search {
  BoxSource signal;
  CellSize size;  ///< a depth of zero is measured
  SearchArea area;
  std::optional<Autofluorescence> autofluorescence{};
};

/// The least memory in which a search of such a stack in the store runs, if its cells are of any usual depth.
Index least_search_bytes(const Grid& raw, VoxelType type, double diameter_um);

/// On this process's threads. Returns the size that was looked for.
CellSize stream_cells(const Search& search, const Context& context, const CandidateVisit& visit);

/// The same for the surroundings of some places alone, in raw voxels.
CellSize find_around(const Search& search, std::span<const Real3> places, const Context& context,
                     const CandidateVisit& visit);

/// Measures the channel, and leaves its blocks to be searched. With `resume`, those of an earlier attempt
/// with the same fingerprint are kept.
BlockWork cell_work(const Search& search, const std::filesystem::path& file, const Provenance& provenance,
                    bool resume, const Context& context);

}  // namespace pellucid::detect
