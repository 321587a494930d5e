#pragma once

#include "ingest/reader/image_plane.hpp"

namespace pellucid {

/// A TIFF file's pages, all checked, and what its first page says about them.
struct TiffContents {
  std::vector<ImagePlane> pages;  ///< at least one; without thumbnails and masks
  std::string description;
  std::array<double, 2> resolution{};  ///< pixels per unit along y and x
};

TiffContents scan_tiff(const std::filesystem::path& file);

/// The `count` planes that lie back to back from the file's only page on, as ImageJ writes a stack of 4 GB
/// or more.
std::vector<ImagePlane> contiguous_pages(const std::filesystem::path& file, Index count);

}  // namespace pellucid
