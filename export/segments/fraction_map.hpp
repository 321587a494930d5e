#pragma once

#include "export/segments/named_segment.hpp"
#include "export/tissue/brain_voxels.hpp"
#include "export/volumes/output_volume.hpp"

/// A segment in atlas space. `registration` is the specimen's own throughout. None of it is collective.
namespace pellucid {

/// By place: the share of the specimen's tissue there that is signal. NaN in the injection.
std::vector<double> fractions_at(const Registration& registration, const NamedSegment& segment,
                                 const BrainVoxels& brain, int threads);

/// The same as a volume, which is also NaN where most of the tissue does not count, and zero outside the
/// brain.
void write_fraction_map(const Registration& registration, const NamedSegment& segment, double resolution_um,
                        const Destination& destination, const Context& context);

/// The centre of the mask's part that lies in the brain, in the atlas's µm. Empty if there is none.
std::optional<Real3> centre_in_atlas(const Registration& registration, const PlacedMask& mask);

}  // namespace pellucid
