#include "export/points/chosen_points.hpp"

#include <fmt/ranges.h>

#include <numbers>

#include "core/geometry/pairing.hpp"
#include "core/runtime/progress.hpp"
#include "export/points/point_source.hpp"
#include "export/points/voxel_places.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

constexpr std::size_t kRowsAtOnce = 1 << 15;
/// In `within_um`. It parts all true pairs, and leaves each cell in tissue of about the same density.
constexpr double kChanceShift = 4;

std::unique_ptr<PointSource> open_placed(const PlacedPoints& points) {
  return PointSource::open(points.file, Space::kSpecimen, VolumeReader(points.channel.file).info());
}

/// Gives the rows that are counted and have a place, some at a time.
void for_each_counted(PointSource& source, const Context& context,
                      const std::function<void(std::span<const CsvRow>, std::span<const Real3>)>& visit) {
  std::vector<CsvRow> rows(kRowsAtOnce);
  for (bool more = true; more;) {
    if (context.stop_requested()) throw Interrupted("Stopped while choosing points.");
    std::vector<Real3> voxels;
    while (voxels.size() < kRowsAtOnce && (more = source.next(rows[voxels.size()]))) {
      const CsvRow& row = rows[voxels.size()];
      if (const Real3 voxel = source.position(row); is_finite(voxel) && source.is_counted(row))
        voxels.push_back(voxel);
    }
    visit(std::span(rows).first(voxels.size()), voxels);
  }
}

std::vector<bool> meet_condition(const PointChoice& choice, const PointSource& source,
                                 std::span<const CsvRow> rows, std::span<const Real3> voxels) {
  std::vector<bool> meet(rows.size(), true);
  if (!choice.where) return meet;
  const std::vector<std::string> columns = source.column_names();
  std::vector<std::vector<double>> values;
  for (const std::size_t place : find_names(*choice.where, columns, choice.measures->names(), choice.name)) {
    if (place >= columns.size()) {
      values.push_back(choice.measures->of(place - columns.size(), voxels));
      continue;
    }
    values.emplace_back();
    for (const CsvRow& row : rows) values.back().push_back(source.number(row, static_cast<Index>(place)));
  }
  std::vector<double> own(values.size());
  for (std::size_t i = 0; i < rows.size(); ++i) {
    for (std::size_t name = 0; name < own.size(); ++name) own[name] = values[name][i];
    meet[i] = choice.where->holds(own);
  }
  return meet;
}

void add_place(const Real3& voxel, CsvText& csv) {
  for (const double index : voxel) csv.thousandths(index);
}

/// Those of `places`, in the specimen's µm, that have a partner. It also writes those that have one by
/// chance.
std::vector<bool> have_partners(const PointChoice& choice, const PlacedPoints& near,
                                const std::vector<Real3>& places, const std::filesystem::path& chance,
                                const Context& context) {
  std::vector<Real3> others;
  const Affine placed = specimen_from_voxel(near.channel);
  for_each_counted(*open_placed(near), context, [&](auto /*rows*/, std::span<const Real3> voxels) {
    std::ranges::transform(voxels, std::back_inserter(others), placed);
  });
  const auto needed = static_cast<Index>(places.size() + others.size()) * PointIndex::kBytesPerPoint;
  if (needed > context.memory_bytes) {
    throw InputError("{}: pairing {} points with {} needs {} of memory. Raise resources.memory_gb.",
                     choice.name, places.size(), others.size(), format_bytes(static_cast<double>(needed)));
  }
  const PointIndex index(others, {choice.within_um, choice.within_um, choice.within_um});

  CsvFile file(chance);
  CsvText csv;
  csv.text("z").text("y").text("x").end_row();
  const Affine voxel_from_specimen = specimen_from_voxel(choice.from.channel).inverse();
  Index by_chance = 0;
  for (int shift = 0; shift < kChanceShifts; ++shift) {
    const double angle = 2 * std::numbers::pi * shift / kChanceShifts,
                 length = kChanceShift * choice.within_um;
    std::vector<Real3> shifted = places;
    for (Real3& place : shifted)
      place = {place[0], place[1] + length * std::sin(angle), place[2] + length * std::cos(angle)};
    const std::vector<Index> partners = index.partners_of(shifted);
    for (std::size_t i = 0; i < places.size(); ++i) {
      if (partners[i] == kNoPartner) continue;
      add_place(voxel_from_specimen(places[i]), csv);
      csv.end_row();
      ++by_chance;
    }
    file.append(csv);
    csv.clear();
  }
  file.publish();

  std::vector<bool> paired;
  for (const Index partner : index.partners_of(places)) paired.push_back(partner != kNoPartner);
  context.log.info("{}: {} of {} have a partner within {:g} µm, where chance would give {:.0f}.", choice.name,
                   std::ranges::count(paired, true), places.size(), choice.within_um,
                   static_cast<double>(by_chance) / kChanceShifts);
  return paired;
}

/// A number with a comma gets a point, since the new table could not show what the comma means.
void add_field(const PointSource& source, const CsvRow& row, Index column, CsvText& csv) {
  constexpr int kAllDigits = 15;
  const std::string_view field = row[column];
  try {
    if (field.find(',') != std::string_view::npos &&
        field.find_first_not_of("0123456789,.-") == std::string_view::npos) {
      if (const double value = source.number(row, column); std::isfinite(value))
        return void(csv.number(value, kAllDigits));
    }
  } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): then it is text, such as a list
  }
  csv.text(field);
}

void write_chosen(const PlacedPoints& from, const std::vector<bool>& chosen,
                  const std::filesystem::path& output, const Context& context) {
  const std::unique_ptr<PointSource> source = open_placed(from);
  const std::vector<std::string> names = source->column_names();
  std::vector<Index> kept;
  CsvText csv;
  csv.text("z").text("y").text("x");
  for (Index column = 0; column < std::ssize(names); ++column) {
    if (std::ranges::count(source->coordinate_columns(), column) > 0) continue;
    kept.push_back(column);
    const bool is_taken = std::ranges::count(axis_names(Space::kSpecimen), to_lower(names[column])) > 0;
    csv.text((is_taken ? "input_" : "") + names[column]);
  }
  csv.end_row();
  CsvFile file(output);
  auto next = chosen.begin();
  for_each_counted(*source, context, [&](std::span<const CsvRow> rows, std::span<const Real3> voxels) {
    for (std::size_t i = 0; i < rows.size() && next != chosen.end(); ++i) {
      if (!*next++) continue;
      add_place(voxels[i], csv);
      for (const Index column : kept) add_field(*source, rows[i], column, csv);
      csv.end_row();
    }
    file.append(csv);
    csv.clear();
  });
  file.publish();
}

}  // namespace

std::vector<std::size_t> find_names(const Condition& where, const std::vector<std::string>& columns,
                                    const std::vector<std::string>& measures, const std::string& key) {
  std::vector<std::string> known = columns;
  known.insert(known.end(), measures.begin(), measures.end());
  std::vector<std::size_t> places;
  for (const std::string& name : where.names()) {
    const auto found = std::ranges::find(known, to_lower(name), to_lower);
    if (found == known.end()) {
      throw InputError("{}.where asks for '{}', which these points lack. They have {}.", key, name,
                       fmt::join(known, ", "));
    }
    places.push_back(found - known.begin());
  }
  return places;
}

void choose_points(const PointChoice& choice, const std::filesystem::path& output,
                   const std::filesystem::path& chance, const Context& context) {
  const std::unique_ptr<PointSource> source = open_placed(choice.from);
  const Affine placed = specimen_from_voxel(choice.from.channel);
  std::vector<bool> chosen;
  std::vector<Real3> places;
  for_each_counted(*source, context, [&](std::span<const CsvRow> rows, std::span<const Real3> voxels) {
    const std::vector<bool> meet = meet_condition(choice, *source, rows, voxels);
    chosen.insert(chosen.end(), meet.begin(), meet.end());
    for (std::size_t i = 0; choice.near && i < meet.size(); ++i) {
      if (meet[i]) places.push_back(placed(voxels[i]));
    }
  });
  if (choice.where)
    context.log.info("{}: {} of {} meet the condition.", choice.name, std::ranges::count(chosen, true),
                     chosen.size());
  if (choice.near) {
    const std::vector<bool> paired = have_partners(choice, *choice.near, places, chance, context);
    auto next = paired.begin();
    for (auto&& is_chosen : chosen) is_chosen = is_chosen && *next++;
  }
  write_chosen(choice.from, chosen, output, context);
}

}  // namespace pellucid
