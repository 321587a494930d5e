#pragma once

#include <filesystem>

#include "detect/blocks/block_files.hpp"
#include "detect/blocks/search_area.hpp"
#include "detect/segments/scribbles.hpp"
#include "detect/segments/settings.hpp"

/// A whole stack's mask, block by block. It is the same to the bit for any blocks, threads and ranks.
namespace pellucid::detect {

struct Segmentation {
  std::string name;  ///< of the channel, for messages
  BoxSource signal;
  SegmentSettings settings;
  SearchArea area;
  std::optional<BackgroundChannel> background{};  ///< used if the shape decides
  std::optional<Scribbles> scribbles{};
  std::optional<BoxSource> painted_on{};  ///< where that is another stack than the signal
};

/// About the least memory in which such a stack in the store is segmented.
Index least_segment_bytes(const Grid& raw, const SegmentSettings& settings);

/// Measures the channel, and leaves its blocks to be marked. With `resume`, those of an earlier attempt with
/// the same fingerprint are kept.
BlockWork segment_work(const Segmentation& segmentation, const std::filesystem::path& file,
                       const Provenance& provenance, bool resume, const Context& context);

/// Does that work. Throws Interrupted when asked to stop. Collective.
void write_segment(const Segmentation& segmentation, const std::filesystem::path& file,
                   const Provenance& provenance, bool resume, const Context& context);

}  // namespace pellucid::detect
