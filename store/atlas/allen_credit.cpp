#include "store/atlas/allen_credit.hpp"

namespace pellucid {
namespace {

/// An annotation's labelled voxels, and the sum of their ids.
using LabelTotals = std::array<Index, 2>;
/// Those of Allen's annotation of 2017, at 25, 50 and 100 µm.
constexpr std::array<LabelTotals, 3> kAllenTotals{
    {{32'387'385, 504'915'776'222'016}, {4'048'869, 63'035'884'394'539}, {505'359, 7'823'698'642'918}}};
/// The totals at this voxel size are not known, so there the file's name decides.
constexpr double kUncountedVoxelUm = 10;

}  // namespace

void settle_allen_credit(AtlasRecord& record, double voxel_um) {
  if (!record.is_allen_mouse || voxel_um == kUncountedVoxelUm) return;
  if (!record.name.empty() && record.name != kAllenName) return;
  LabelTotals totals{};
  for (std::size_t i = 0; i < record.structures.size(); ++i) {
    const Index voxels = record.voxel_counts.at(i)[0] + record.voxel_counts.at(i)[1];
    totals = {totals[0] + voxels, totals[1] + voxels * record.structures[i].id};
  }
  const bool allens = std::ranges::count(kAllenTotals, totals) > 0;
  record.name = allens ? kAllenName : "";
  record.citation = allens ? kAllenCitation : "";
}

}  // namespace pellucid
