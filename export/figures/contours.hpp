#pragma once

#include <map>

#include "export/figures/drawing.hpp"

namespace pellucid::figures {

/// The part of a picture that has one key. Lengths are in pixels, from the picture's outer corner.
struct Contour {
  Loops loops;
  Point centre;     ///< the farthest from its edges
  double room = 0;  ///< how far that is
};

/// Smooth outlines of each key but zero. Neighbours share their borders, which stay within half a pixel of
/// the pixels'.
std::map<Index, Contour> contours_of(const report::Picture<Index>& keys);

}  // namespace pellucid::figures
