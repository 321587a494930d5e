#pragma once

#include <functional>

#include "store/segments/segment_file.hpp"

namespace pellucid::detect {

/// A box of a mask that is marked plane by plane, and handed on in layers of tiles. Only a layer and its
/// margins are held, so a deep box needs no more memory than a shallow one.
class MaskStream {
 public:
  struct Margins {
    Index seen = 0;   ///< the planes around a layer that are handed on with it
    Index ahead = 0;  ///< the planes after the settled ones that may be marked
  };
  using TakeLayer = std::function<void(const MaskBox& held, const Box& layer)>;

  /// `block` starts at a corner of the tiles. What it has beyond `box` is blank.
  MaskStream(const Box& box, const Box& block, const Margins& margins, TakeLayer take);
  static Index planes_held(const Margins& margins) {
    return kSegmentTile[0] + 2 * margins.seen + margins.ahead + 2;
  }

  /// All that is to be marked.
  const Box& box() const { return box_; }
  /// The last settled plane, the next one and those ahead of it, at least.
  MaskBox& held() { return held_; }
  /// Says that the planes before this one are final.
  void settle(Index z);

 private:
  void slide_to(Index first_plane);

  Box box_;
  Tiling layers_;
  Margins margins_;
  TakeLayer take_;
  MaskBox held_;
  Index next_layer_ = 0;
};

}  // namespace pellucid::detect
