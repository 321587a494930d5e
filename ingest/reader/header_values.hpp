#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/geometry/orientation.hpp"
#include "core/text/text.hpp"

namespace pellucid {

/// The pieces between any of the separators, trimmed, without the empty ones.
std::vector<std::string_view> split_text(std::string_view text, std::string_view separators);
/// The whole number that the text spells, up to 2^53 either way.
std::optional<Index> parse_integer(std::string_view text);
/// The numbers between the separators; none if anything else is there.
std::vector<double> parse_numbers(std::string_view text, std::string_view separators = " \t");

/// A header's "key<separator>value" lines, by their keys in lower case.
class HeaderFields {
 public:
  HeaderFields(std::string_view text, char separator);
  /// Empty if there is no such key.
  std::string_view operator[](const std::string& key) const;

 private:
  std::map<std::string, std::string> values_;
};

/// All of a text file that describes an image or an atlas. Refuses one beyond the limit.
std::string read_header_file(const std::filesystem::path& file);

/// Empty unless all three sizes are positive and finite. Removes the rounding error of single precision.
std::optional<Real3> stated_voxel_size(Real3 micrometres);
/// The nearest code for a stack whose axes (z, y, x) run along these vectors (right, anterior, superior).
/// Empty if they span no space.
std::optional<Orientation> nearest_orientation(const Matrix3& directions);

}  // namespace pellucid
