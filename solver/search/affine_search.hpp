#pragma once

#include "solver/search/affine_fit.hpp"
#include "solver/stages.hpp"

namespace pellucid {

struct AffineResult {
  Affine specimen_from_atlas;
  Orientation orientation;
  double score = 0;
  std::vector<std::string> doubts;
};

/// Finds the affine map from many starts, and the orientation where the job has none. `specimen` is
/// normalised, with its axes as stored. Throws InputError if another orientation fits clearly better than
/// the job's.
AffineResult search_affine(const Volume& specimen, const Field& usable, const AtlasImages& atlas,
                           const Ontology& ontology, const std::vector<Correspondence>& landmarks,
                           const AlignJob& job, const Log& log);

}  // namespace pellucid
