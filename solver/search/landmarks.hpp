#pragma once

#include "solver/search/affine_steps.hpp"

/// How landmarks judge an affine map, and how it judges them. `scale` is the atlas's length over a mouse's.
namespace pellucid {

/// From 1 for a landmark that the map joins, to 0 for one so far off that it must be a slip.
double landmark_weight(const Correspondence& pair, const Affine& specimen_from_atlas, double scale);

/// The mean of those weights, or 0 without landmarks.
double landmark_support(const std::vector<Correspondence>& landmarks, const Affine& specimen_from_atlas,
                        double scale);

/// The map with the shift that most of the landmarks ask for. There must be one at least.
Affine shifted_onto(const std::vector<Correspondence>& landmarks, Affine specimen_from_atlas);

}  // namespace pellucid
