#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "core/runtime/log.hpp"

namespace pellucid {

/// Files whose names differ only in the number of the plane.
struct PlaneSeries {
  struct Member {
    double number = 0;
    std::string name;
  };

  std::string pattern;          ///< such as "brain_C01_Z*.tif"
  std::vector<Member> members;  ///< by number
};

struct SortedNames {
  std::vector<PlaneSeries> series;  ///< the channels, in natural order
  std::vector<std::string> strays;
};

/// Sorts the names of image files into channels and planes, by the rule in docs/reference/inputs.md.
SortedNames sort_plane_names(const std::vector<std::string>& names);

/// Whether some of the names, of folders or of series, differ by the number or the position of a tile.
bool differ_as_tiles(const std::vector<std::string>& names);

/// Throws InputError, naming the files, if a number occurs twice or the numbers have a gap.
void check_numbering(const PlaneSeries& series, const std::filesystem::path& folder, const Log& log);

}  // namespace pellucid
