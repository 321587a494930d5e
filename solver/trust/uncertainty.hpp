#pragma once

#include "solver/levels/continuation.hpp"
#include "solver/levels/image_pyramid.hpp"

namespace pellucid {

/// For each place in the atlas, the distance in µm within which the truth lies nine times in ten.
struct Uncertainty {
  Grid grid;
  Field um;
};

/// From how firmly the images hold the finished map, how far it had to bend, and how much is missing nearby.
Uncertainty estimate_uncertainty(ImagePyramid& pyramid, const Solution& solution, Coverage coverage);

}  // namespace pellucid
