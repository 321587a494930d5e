#pragma once

#include <optional>

#include "solver/levels/continuation.hpp"
#include "solver/levels/image_pyramid.hpp"

namespace pellucid {

/// The labels that the map alone would get wrong.
struct Amendments {
  /// As transform_format::kAmendments has it. Empty if nothing is amended.
  std::optional<Field> codes;
  double widening_mm3 = 0;  ///< what the ventricles have gained, in the aligned specimen
};

/// `fluid` is the tissue model's posterior on `grid`.
Amendments find_amendments(const Findings& findings, const Field& fluid, const Grid& grid,
                           const AtlasImages& atlas, const Ontology& ontology, const Solution& solution);

}  // namespace pellucid
