#pragma once

#include "export/measures/measure.hpp"
#include "export/measures/region_rows.hpp"
#include "export/segments/named_segment.hpp"
#include "export/tables/regions.hpp"
#include "export/tables/stack_counts.hpp"

namespace pellucid {

/// The quantity that gives the tissue that counts. Tables of releases before 0.3 lack it.
inline constexpr std::string_view kTissueQuantity = "tissue_mm3";

struct RegionTableRequest {
  std::vector<Channel> channels;  ///< the registered one first
  std::vector<NamedPoints> points{};
  OwnRegions own_regions{};
  /// Further labels over the atlas's space, which take the place of its own.
  std::optional<Atlas> parcels{};
  std::vector<NamedSegment> segments{};
  /// Of these channels and parcels, if an earlier pass has begun them.
  std::shared_ptr<StackCounts> begun{};
};

/// As `write_regions`, which it serves.
void write_region_table(const Registration& registration, const RegionTableRequest& request,
                        const std::filesystem::path& output, const Context& context);

/// `specimen` is the name of the registered channel.
Source source_of(const NamedPoints& points, const std::string& specimen);

/// What else a set gives if it was chosen from another: its share, and with partners that by chance.
std::vector<Source> shares_of(const NamedPoints& points, const std::string& specimen);

/// What a segment gives besides its objects: its volume, and then any length, share and part of an injection.
std::vector<Source> sources_of(const NamedSegment& segment);

/// Whether a table's means and densities are over the tissue that counts.
bool states_tissue(const std::filesystem::path& regions);

}  // namespace pellucid
