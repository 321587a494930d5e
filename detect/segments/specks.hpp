#pragma once

#include "detect/segments/mask_stream.hpp"

namespace pellucid::detect {

/// May be added to a voxel's 1, and makes its whole piece bright.
inline constexpr std::uint8_t kBrightMark = 2;

/// In voxels.
struct ShortestPieces {
  Index3 bright{}, faint{};
};

/// Follows the marking of plane `z`, and settles the plane that lies `lag` before it, or all after the last.
/// Each connected piece is cleared that is shorter than the shortest in every direction. So the marks must be
/// final for as many planes as a faint piece may span.
void settle_without_specks(MaskStream& stream, Index z, Index lag, const ShortestPieces& shortest);

}  // namespace pellucid::detect
