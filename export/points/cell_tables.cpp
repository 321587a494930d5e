#include "export/points/cell_tables.hpp"

#include <map>

namespace pellucid {

void CellTable::name_columns(const std::vector<std::string>& names) {
  std::map<std::string, int> uses;
  for (const std::string& name : names) {
    const int use = ++uses[to_lower(name)];
    header_.add(use == 1 ? name : fmt::format("{}_{}", name, use));
  }
  for (int axis = 0; axis < 3; ++axis) {
    const std::string wanted = axis_names(Space::kSpecimen)[axis];
    columns_[axis] = std::ranges::find(names, wanted, to_lower) - names.begin();
    if (columns_[axis] == std::ssize(names))
      throw InputError("'{}' has no column '{}'. Save the points with the columns z, y and x.",
                       file_.string(), wanted);
  }
}

Real3 CellTable::position(const CsvRow& row) const {
  Real3 position{};
  for (int axis = 0; axis < 3; ++axis) {
    const std::string_view text = row[columns_[axis]];
    const std::optional<double> value = parse_number(text);
    if (!value) {
      throw InputError(
          "'{}', line {}: the point's {} is '{:.80}', which is not a number. Correct or remove it.",
          file_.string(), row.line(), header_[columns_[axis]], text);
    }
    position[axis] = *value;
  }
  return position;
}

void warn_of_rejected(Index rejected, const std::filesystem::path& file, const Log& log) {
  if (rejected == 0) return;
  log.warn(
      "{} markers in '{}' have type 1, which to BrainGlobe means 'not a cell'. They are mapped, but left "
      "out of counts and densities.",
      rejected, file.string());
}

}  // namespace pellucid
