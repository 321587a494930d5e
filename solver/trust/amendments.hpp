#pragma once

#include <optional>

#include "solver/levels/continuation.hpp"
#include "solver/levels/image_pyramid.hpp"

namespace pellucid {

/// What the tissue model found, carried onto the atlas by the finished map. Fields run from 0 to 1, on the
/// grid of one level of the pyramid.
struct MappedFindings {
  Field foreign;
  /// As transform_format::kAmendments has it. Empty if nothing is amended.
  std::optional<Field> amendments;
  double widening_mm3 = 0;  ///< what the ventricles have gained, in the aligned specimen
};

/// `specimen` is the logarithm of its brightness, registered, on `grid`.
MappedFindings map_findings(const Findings& findings, const Field& specimen, const Grid& grid,
                            const AtlasImages& atlas, const Ontology& ontology, const Solution& solution);

}  // namespace pellucid
