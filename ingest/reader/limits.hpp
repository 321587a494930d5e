#pragma once

#include "core/geometry/box.hpp"

/// Far above real data, so that a damaged header is refused at once. docs/reference/inputs.md lists them.
namespace pellucid::limits {

inline constexpr Index kAxis = Index{1} << 22;
inline constexpr Index kVoxels = Index{1} << 50;
inline constexpr Index kChannels = 4096;
/// Pages of one TIFF file, and planes that one OME header describes.
inline constexpr Index kPages = Index{1} << 22;
/// A text header, XML, JSON or an ontology.
inline constexpr Index kHeaderBytes = Index{256} << 20;
/// A tile, chunk or strip that has to be decoded whole.
inline constexpr Index kBlockBytes = Index{2} << 30;
/// Nesting of JSON, and so of an ontology's tree.
inline constexpr int kNesting = 256;
/// Of a layout of tiles: stacks over all channels, sides of illumination, and positions in its own unit.
inline constexpr Index kTiles = 8192;
inline constexpr Index kSides = 4;
inline constexpr double kTilePosition = 1e9;
/// A regular expression that picks a tile's files.
inline constexpr Index kPatternLetters = 255, kPatternRepeats = 4;

}  // namespace pellucid::limits
