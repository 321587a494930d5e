#pragma once

#include "solver/images/volume.hpp"

namespace pellucid {

/// 1 at and behind wide, flat faces that lie within some degrees of the stack's own planes: a blade's cut,
/// the side of a block of agarose, a holder's plate. Their edges are the strongest in the stack, and none is
/// anatomy.
///
/// `brightness` is about 1 wherever something is lit. `scale` is the specimen's length over a mouse brain's.
Field flat_faces(const Volume& brightness, double scale);

}  // namespace pellucid
