#include "ingest/reader/header_values.hpp"

#include <cmath>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/reader/limits.hpp"

namespace pellucid {

std::vector<std::string_view> split_text(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> pieces;
  while (!text.empty()) {
    const std::size_t end = std::min(text.find_first_of(separators), text.size());
    if (const std::string_view piece = trim(text.substr(0, end)); !piece.empty()) pieces.push_back(piece);
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  return pieces;
}

std::optional<Index> parse_integer(std::string_view text) {
  const std::optional<double> number = parse_number(text);
  if (!number || !(std::abs(*number) <= 0x1p53) || *number != std::floor(*number)) return std::nullopt;
  return static_cast<Index>(*number);
}

std::vector<double> parse_numbers(std::string_view text, std::string_view separators) {
  std::vector<double> numbers;
  for (const std::string_view piece : split_text(text, separators)) {
    const std::optional<double> number = to_lower(piece) == "nan" ? NAN : parse_number(piece);
    if (!number) return {};
    numbers.push_back(*number);
  }
  return numbers;
}

HeaderFields::HeaderFields(std::string_view text, char separator) {
  for (const std::string_view line : split_text(text, "\r\n")) {
    const std::size_t at = line.find(separator);
    if (at != std::string_view::npos) {
      values_.emplace(to_lower(trim(line.substr(0, at))), trim(line.substr(at + 1)));
    }
  }
}

std::string_view HeaderFields::operator[](const std::string& key) const {
  const auto found = values_.find(key);
  return found == values_.end() ? std::string_view() : found->second;
}

std::string read_header_file(const std::filesystem::path& file) {
  if (InputFile(file).size() > limits::kHeaderBytes) {
    throw InputError("'{}' exceeds the limit of {} MiB for a text that describes data. Check the path.",
                     file.string(), limits::kHeaderBytes >> 20);
  }
  return read_text_file(file);
}

std::optional<Real3> stated_voxel_size(Real3 micrometres) {
  for (double& size : micrometres) {
    if (!(size > 0) || !std::isfinite(size)) return std::nullopt;
    const double round = parse_number(fmt::format("{:.5g}", size)).value_or(size);
    if (std::abs(round - size) < 2e-7 * size) size = round;
  }
  return micrometres;
}

std::optional<Orientation> nearest_orientation(const Matrix3& directions) {
  Matrix3 unit = directions;
  for (Real3& axis : unit) {
    const double length = std::hypot(axis[0], axis[1], axis[2]);
    for (double& component : axis) component /= length;
  }
  if (!(std::abs(determinant(unit)) > 1e-3)) return std::nullopt;
  for (Real3& axis : unit) axis = {-axis[1], -axis[2], axis[0]};  // to the back, downwards, to the right
  return Orientation::nearest(unit);
}

}  // namespace pellucid
