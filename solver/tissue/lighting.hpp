#pragma once

#include "solver/images/volume.hpp"
#include "solver/tissue/expectation.hpp"

/// How a stack was lit and recorded. `scale` is always the specimen's length over a mouse brain's.
namespace pellucid {

/// signal = (recorded - zero) / gain, which is 1 in typical tissue.
struct Response {
  double zero = 0;
  double gain = 1;  ///< negative where tissue is darker than its ground, as in transmitted light

  Field signal(const Field& recorded) const;
};
Response response_of(const Field& recorded, const Field& usable, const Expectation& expected);

/// A stack evened out as well as it can be before there is a map: about 1 wherever something is lit, be it
/// tissue or medium.
Field first_look(const Volume& raw, const Field& usable, double scale, const AlignSettings& settings);

}  // namespace pellucid
