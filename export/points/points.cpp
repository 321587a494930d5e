#include "export/points/points.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <cmath>
#include <numeric>
#include <set>

#include "export/points/measured_points.hpp"
#include "export/points/neurons.hpp"
#include "export/points/point_batch.hpp"
#include "export/points/swc.hpp"
#include "export/tissue/atlas_frame.hpp"

namespace pellucid {
namespace {

using LocationCounts = std::array<Index, kLocationNames.size()>;

constexpr double kSuspiciousShareOutside = 0.1;
constexpr int kMeasureDigits = 6;

/// The input's columns, then ours. An input column that has one of our names is kept as input_<name>.
CsvText header_text(const CsvRow& input, Space to, const std::vector<std::string>& further) {
  CsvReader::Names added = axis_names(to);
  added.insert(added.end(), {"structure_id", "acronym", "name", "hemisphere", "location", "uncertainty_um"});
  added.insert(added.end(), further.begin(), further.end());
  std::set<std::string> taken;
  for (const std::string& name : added) taken.insert(to_lower(name));
  for (Index column = 0; column < input.size(); ++column) taken.insert(to_lower(input[column]));

  CsvText csv;
  for (Index column = 0; column < input.size(); ++column) {
    std::string name(input[column]);
    if (std::ranges::count(added, to_lower(name), to_lower) > 0) {
      while (!taken.insert(to_lower(name)).second) name.insert(0, "input_");
    }
    csv.text(name);
  }
  for (const std::string& name : added) csv.text(name);
  csv.end_row();
  return csv;
}

/// Writes the output's rows.
class RowFormat {
 public:
  RowFormat(const PointSource& source, const Ontology& ontology, Space to, const PointExtras& extras)
      : ontology_(ontology),
        measuring_(extras.measuring),
        to_(to),
        measures_(extras.measures),
        bregma_um_(extras.bregma_um),
        axis_of_column_(source.header().size(), -1) {
    for (int axis = 0; axis < 3; ++axis) axis_of_column_[source.coordinate_columns()[axis]] = axis;
    structures_.emplace_back().integer(0).text("").text("");
    for (const Structure& structure : ontology.structures()) {
      structures_.emplace_back().integer(structure.id).text(structure.acronym).text(structure.name);
    }
  }

  void operator()(PointBatch& batch) const {
    constexpr std::array<std::string_view, 3> kHemispheres{"", "left", "right"};
    const std::vector<Real3>& given = to_ == Space::kAtlas ? batch.voxels : batch.atlas_um;
    const std::vector<Real3>& mapped = to_ == Space::kAtlas ? batch.atlas_um : batch.voxels;
    std::vector<std::vector<double>> measured(measures_ == nullptr ? 0 : measures_->names().size());
    for (std::size_t i = 0; i < measured.size(); ++i)
      measured[i] = measures_->of(i, batch.voxels, measuring_);
    CsvText& csv = batch.text;
    csv.clear();
    for (std::size_t i = 0; i < batch.rows.size(); ++i) {
      add_input(batch.rows[i], given[i], csv);
      for (const double coordinate : mapped[i]) csv.thousandths(coordinate);
      csv.fields(structures_[ontology_.index_of(batch.sites[i].label) + 1]);
      csv.text(kHemispheres[static_cast<std::size_t>(batch.sites[i].side)]);
      csv.text(kLocationNames[static_cast<std::size_t>(batch.locations[i])]);
      csv.number(std::round(batch.uncertainty_um[i]), kMeasureDigits);
      for (const std::vector<double>& values : measured) csv.number(values[i], kMeasureDigits);
      if (bregma_um_) {
        for (const double mm : from_bregma(mapped[i], *bregma_um_)) csv.thousandths(mm);
      }
      csv.end_row();
    }
  }

 private:
  /// Keeps each field as it was typed, except for a coordinate in a local spelling, such as 1,5.
  void add_input(const CsvRow& row, const Real3& position, CsvText& csv) const {
    for (Index column = 0; column < std::ssize(axis_of_column_); ++column) {
      const int axis = axis_of_column_[column];
      if (axis >= 0 && !is_plain_spelling(row[column], position[axis])) {
        csv.number(position[axis], 15);
      } else {
        csv.text(row[column]);
      }
    }
  }

  static bool is_plain_spelling(std::string_view text, double value) {
    const auto is_plain = [](char c) { return (c >= '0' && c <= '9') || c == '.' || c == '-'; };
    // A point between thousands, as in 1.234, can only be part of a whole number.
    return std::ranges::all_of(text, is_plain) && (value != std::trunc(value) || parse_number(text) == value);
  }

  const Ontology& ontology_;
  Ranks measuring_;
  Space to_;
  const CellMeasures* measures_;
  std::optional<Real3> bregma_um_;
  std::vector<int> axis_of_column_;
  std::vector<CsvText> structures_;  ///< outside the brain, then the ontology's
};

/// Tells which of the points without a label lie in the atlas's brain all the same: across a hemisphere's
/// cut, or in what is missing or excluded. Those are no sign of a wrong unit.
class UnlabelledPoints {
 public:
  explicit UnlabelledPoints(const Atlas& atlas) : atlas_(atlas), grid_(probe_grid(atlas)) {}

  void add(const Real3& atlas_um) {
    const Real3 index = GridLookup(grid_)(atlas_um);
    if (within_stack(index, grid_.shape))
      ++by_probe_[Box::of(grid_.shape).offset(nearest_voxel(index, grid_.shape))];
  }
  Index in_brain() const {
    Index count = 0;
    for (const Index probe : BrainVoxels(atlas_, grid_).offsets) {
      if (const auto found = by_probe_.find(probe); found != by_probe_.end()) count += found->second;
    }
    return count;
  }

 private:
  const Atlas& atlas_;
  Grid grid_;
  std::unordered_map<Index, Index> by_probe_;
};

void log_counts(const LocationCounts& counts, const UnlabelledPoints& unlabelled,
                const std::filesystem::path& input, Space from, const Index3& shape, const Log& log) {
  const auto [brain, outside_brain, outside_image, missing] = counts;
  const Index total = std::accumulate(counts.begin(), counts.end(), Index{0});
  log.info("Mapped {} points of '{}': {} in the brain, {} outside the brain, {} outside the image.", total,
           input.string(), brain, outside_brain, outside_image);
  if (total == 0) log.warn("'{}' holds no points.", input.string());
  if (missing > 0) log.warn("{} of the rows lack a coordinate. Their location is 'missing'.", missing);
  const double allowed = kSuspiciousShareOutside * static_cast<double>(total);
  auto outside = static_cast<double>(outside_brain + outside_image);
  if (outside <= allowed) return;
  if (const Index unasked = unlabelled.in_brain(); unasked > 0) {
    log.info("{} of those outside the brain lie in a part of it that this specimen gets no labels in.",
             unasked);
    outside -= static_cast<double>(unasked);
  }
  if (outside <= allowed) return;
  log.warn("{:.0f}% of the points lie outside the brain or the image. Check that {}.",
           100 * outside / static_cast<double>(total),
           from == Space::kAtlas
               ? "ap, dv, ml are in µm from the atlas's anterior, superior, left corner"
               : fmt::format("z, y, x are the page, row and column of the raw stack ({}), not µm",
                             fmt::join(shape, " × ")));
}

}  // namespace

void map_points_with(const PointExtras& extras, const Registration& registration,
                     const std::filesystem::path& input, Space to, const std::filesystem::path& output,
                     const Context& context) {
  if (std::error_code absent; std::filesystem::equivalent(input, output, absent)) {
    throw InputError("'{}' is both the input and the output. Give the output another name.", output.string());
  }
  const Space from = to == Space::kAtlas ? Space::kSpecimen : Space::kAtlas;
  const std::unique_ptr<PointSource> source = PointSource::open(input, from, registration.specimen.info());

  const PointExtras used{extras.measures,
                         to == Space::kAtlas ? bregma_of(registration.atlas, extras.bregma_um) : std::nullopt,
                         extras.measuring};
  const RowFormat format(*source, registration.atlas.ontology(), to, used);
  // Measuring takes far longer than the rest, and shares out the threads more evenly than whole batches do.
  Context for_batches = context;
  if (used.measures != nullptr) for_batches.threads = 1;
  if (!used.measuring.is_root())
    return for_each_point_batch(registration, *source, from, for_batches, format,
                                [](const PointBatch& /*batch*/) {});

  CsvFile file(output);
  CsvReader::Names further = used.measures == nullptr ? CsvReader::Names() : used.measures->names();
  if (used.bregma_um) further.insert(further.end(), kBregmaColumns.begin(), kBregmaColumns.end());
  file.append(header_text(source->header(), to, further));
  LocationCounts counts{};
  UnlabelledPoints unlabelled(registration.atlas);
  for_each_point_batch(registration, *source, from, for_batches, format, [&](const PointBatch& batch) {
    file.append(batch.text);
    for (std::size_t i = 0; i < batch.locations.size(); ++i) {
      ++counts[static_cast<int>(batch.locations[i])];
      if (batch.locations[i] == Location::kOutsideBrain) unlabelled.add(batch.atlas_um[i]);
    }
  });
  file.publish();
  source->log_assumptions(context.log);
  log_counts(counts, unlabelled, input, from, registration.specimen_grid().shape, context.log);
}

void map_points(const Registration& registration, const std::filesystem::path& input, Space to,
                const std::filesystem::path& output, const Context& context) {
  map_points_with({}, registration, input, to, output, context);
}

void check_points_file(const std::filesystem::path& file, Space space,
                       const std::optional<VolumeInfo>& stack) {
  constexpr int kRowsChecked = 1000;
  if (is_swc(file)) return static_cast<void>(Swc::read(file));
  const std::unique_ptr<PointSource> source = PointSource::open(file, space, stack);
  CsvRow row;
  for (int i = 0; i < kRowsChecked && source->next(row); ++i) source->position(row);
}

}  // namespace pellucid
