#pragma once

#include "store/segments/segment_file.hpp"

namespace pellucid::detect {

/// May be added to a voxel's 1, and makes its whole piece bright.
inline constexpr std::uint8_t kBrightMark = 2;

/// In voxels.
struct ShortestPieces {
  Index3 bright{}, faint{};
};

/// Clears each connected piece of a mask whose box has a diagonal under 1, in units of the shortest. The
/// others become ones.
void remove_specks(MaskBox& mask, const ShortestPieces& shortest);

}  // namespace pellucid::detect
