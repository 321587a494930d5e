#include "export/study/region_tables.hpp"

#include <cmath>

#include "core/text/csv.hpp"
#include "export/study/cautions.hpp"
#include "export/tables/region_columns.hpp"
#include "export/tables/region_table.hpp"

namespace pellucid::study {
namespace {

/// One animal's regions.csv, by the study's places.
class AnimalTable {
 public:
  /// A column by its side; -1 where there is none.
  using Columns = Sided<Index>;

  AnimalTable(const CollectedSpecimen& specimen, const RegionRows& rows)
      : table_(specimen.regions, {identity_columns()}), rows_(rows), ipsilateral_(specimen.ipsilateral) {}

  /// By its exact name, since two channels may differ only in their punctuation.
  Columns find(std::string_view source, std::string_view quantity) const {
    Columns found{-1, -1, -1};
    for (std::size_t side = 0; side < found.size(); ++side) {
      const std::string name = region_column(source, side, quantity);
      for (Index column = 0; column < table_.header().size(); ++column) {
        if (table_.header()[column] == name || table_.header()[column] == "'" + name) found[side] = column;
      }
    }
    return found;
  }

  void for_each_place(const std::function<void(Index place, std::size_t side)>& visit) {
    const Index id_column = table_.column("structure_id"), acronym_column = table_.column("acronym");
    while (table_.next(row_)) {
      const double id = table_.number(row_, id_column);
      const Index row =
          id < 0 ? own_row(row_[acronym_column]) : rows_.ontology().index_of(static_cast<Label>(id));
      if (row < 0 && id >= 0)
        throw table_.error(row_, "the atlas has no such structure. Export this specimen again.");
      for (std::size_t side = 0; row >= 0 && side < kSideNames.size(); ++side)
        visit(row * kSides + ipsilateral_first(side, ipsilateral_), side);
    }
  }

  /// Of the row that is being visited.
  double number(Index column) const { return column < 0 ? NAN : table_.number(row_, column); }
  std::string_view text(Index column) const { return row_[column]; }

 private:
  /// -1 for a region that the study leaves out.
  Index own_row(std::string_view acronym) const {
    for (Index row = std::ssize(rows_.ontology().structures()); row < rows_.size(); ++row) {
      const std::string& name = rows_.rows()[row].acronym;
      if (acronym == name || acronym == "'" + name) return row;
    }
    return -1;
  }

  CsvReader table_;
  const RegionRows& rows_;
  Hemisphere ipsilateral_;
  CsvRow row_;
};

/// What an empty field stood for adds nothing, to either term of a ratio.
Tally finite_part(Tally tally) {
  if (!std::isfinite(tally.first)) tally.weight = tally.tissue_mm3 = 0;
  for (long double* part : {&tally.amount, &tally.first, &tally.second})
    *part = std::isfinite(*part) ? *part : 0;
  return tally;
}

}  // namespace

/// What one animal's table says of one source.
struct RegionTables::Stated {
  std::vector<Tally> tallies;              ///< by place; empty if the animal lacks the source
  std::vector<std::vector<float>> values;  ///< by measure and place
};

RegionTables::RegionTables(const Study& study)
    : study_(study),
      animals_(std::ssize(study.animals)),
      places_(study.rows.size() * kSides),
      standing_(places_ * animals_),
      log_size_(places_, NAN) {
  for (Index animal = 0; animal < animals_; ++animal) {
    if (study.animals[animal].failed()) continue;
    AnimalTable table(study.animals[animal].specimen, study.rows);
    const auto status = table.find("", "status"), size = table.find("", "atlas_volume_mm3");
    table.for_each_place([&](Index place, std::size_t side) {
      standing_[place * animals_ + animal] = table.text(status[side]) == "complete"  ? Standing::kComplete
                                             : table.text(status[side]) == "partial" ? Standing::kPartial
                                                                                     : Standing::kUnusable;
      log_size_[place] = std::log(table.number(size[side]));
    });
  }
}

double RegionTables::working_bytes(const Study& study) {
  return static_cast<double>(study.rows.size() * kSides * study.animals.size()) *
         (sizeof(Tally) + 4 * sizeof(float));
}

double RegionTables::bytes_per_measure(const Study& study) {
  // The values and a point's worth for each animal, and the tests of each term.
  return static_cast<double>(study.rows.size() * kSides) *
         static_cast<double>(2 * sizeof(float) * study.animals.size() +
                             (3 * sizeof(double) + sizeof(Estimate)) * study.plan.design.terms.size());
}

RegionTables::Stated RegionTables::read(const Source& source, Index animal) const {
  const Animal& specimen = study_.animals[animal];
  const Source* own = specimen.find(source);
  if (own == nullptr) return {};
  const std::vector<Measure> measures = measures_of(source);
  AnimalTable table(specimen.specimen, study_.rows);
  const std::string channel = own->channel == specimen.channels.front().name ? "" : own->channel;
  // A segment without its injection has a tissue of its own.
  const bool has_own_tissue =
      source.kind == Source::Kind::kSegment && table.find(source.name, kTissueQuantity)[kTotal] >= 0;
  const auto volume = table.find("", "volume_mm3"), atlas = table.find("", "atlas_volume_mm3"),
             tissue = table.find(has_own_tissue ? source.name : channel, kTissueQuantity),
             field = table.find(source.name, "imaged_fraction"), whole = table.find(own->of, "per_mm3");
  std::vector<AnimalTable::Columns> columns;
  columns.reserve(measures.size());
  for (const Measure& measure : measures) columns.push_back(table.find(source.name, measure.quantity->name));

  Stated stated{std::vector<Tally>(places_), {measures.size(), std::vector<float>(places_, NAN)}};
  table.for_each_place([&](Index place, std::size_t side) {
    Tally tally{table.number(volume[side]), table.number(atlas[side])};
    // Before release 0.3, all of a label that lay in a channel's field counted.
    const double in_field = source.name.empty() ? NAN : table.number(field[side]);
    tally.tissue_mm3 = tissue[side] >= 0 ? table.number(tissue[side])
                                         : tally.label_mm3 * (std::isnan(in_field) ? 1 : in_field);
    tally.weight = tally.tissue_mm3 * (own->of.empty() ? 1 : table.number(whole[side]));
    for (std::size_t i = 0; i < measures.size(); ++i) {
      const double value = table.number(columns[i][side]);
      stated.values[i][place] = static_cast<float>(value);
      measures[i].quantity->restore(value, tally);
    }
    stated.tallies[place] = finite_part(tally);
  });
  return stated;
}

std::vector<Index> RegionTables::cells_of(Index place) const {
  const Index side = place % kSides;
  std::vector<Index> cells;
  for (const Index member : study_.rows.rows()[place / kSides].members) {
    const Range below = study_.rows.subtree(member);
    for (Index cell = 2 * below.begin; cell < 2 * below.end; ++cell) {
      if (side == kTotal || cell % 2 == side) cells.push_back(cell);
    }
  }
  return cells;
}

Tally RegionTables::without(const Stated& stated, Index place, const std::vector<Index>& cells) const {
  Tally rest = stated.tallies[place];
  for (const Index cell : cells) {
    // A cell is its structure's row without those of the structure's children.
    const Index side = cell % 2;
    const Range below = study_.rows.subtree(cell / 2);
    rest -= stated.tallies[below.begin * kSides + side];
    for (Index child = below.begin + 1; child < below.end; child = study_.rows.subtree(child).end)
      rest += stated.tallies[child * kSides + side];
  }
  return rest;
}

std::vector<Index> RegionTables::candidates(const std::vector<Stated>& stated, std::size_t measure,
                                            Index place, bool adds_up) const {
  std::vector<Index> animals;
  for (Index animal = 0; animal < animals_; ++animal) {
    if (!stated[animal].tallies.empty() && !std::isnan(stated[animal].values[measure][place]) &&
        standing_[place * animals_ + animal] >= (adds_up ? Standing::kComplete : Standing::kPartial))
      animals.push_back(animal);
  }
  return animals;
}

CommonTissue::Choice RegionTables::choose(const CommonTissue& tissue, const std::vector<Stated>& stated,
                                          std::size_t measure, Index place, bool adds_up) const {
  const auto choose_at = [&](Index at) {
    return tissue.choose(cells_of(at), candidates(stated, measure, at, adds_up), adds_up);
  };
  CommonTissue::Choice choice = choose_at(place);
  const Index side = place % kSides;
  if (!study_.plan.design.compares_sides() || side == Index{kTotal}) return choice;
  // Hemispheres that are held against each other must lack the same parts.
  const CommonTissue::Choice other = choose_at(side == 0 ? place + 1 : place - 1);
  for (const Index cell : other.dropped_cells) {
    if (const Index own = cell / 2 * 2 + side; std::ranges::count(choice.dropped_cells, own) == 0)
      choice.dropped_cells.push_back(own);
  }
  choice.share = tissue.share_without(cells_of(place), choice.dropped_cells);
  return choice;
}

std::vector<ComparedMeasure> RegionTables::measures(const Source& source, const CommonTissue& tissue) const {
  std::vector<Stated> stated;
  stated.reserve(animals_);
  for (Index animal = 0; animal < animals_; ++animal) stated.push_back(read(source, animal));

  std::vector<ComparedMeasure> all;
  for (const Measure& measure : measures_of(source)) {
    const Quantity& quantity = *measure.quantity;
    const bool adds_up = quantity.over == Quantity::Over::kLabel;
    const std::size_t number = all.size();
    all.push_back({&quantity,
                   {measure.name(),
                    {animals_, std::vector<float>(standing_.size(), NAN)},
                    std::vector<float>(quantity.per_point == nullptr ? 0 : standing_.size(), 1),
                    log_size_},
                   std::vector<ComparedMeasure::Restriction>(places_)});
    Variable& variable = all.back().variable;
    variable.may_be_absent = quantity.may_be_absent();
    for (const Unlikeness& unlike : unlike_methods(study_, measure))
      all.back().unlike_keys.push_back(unlike.key);
    for (Index place = 0; place < places_; place += kSides)
      all.back().lopsidedness.push_back(log_size_[place] - log_size_[place + 1]);
    for (Index animal = 0; quantity.has_total() && animal < animals_; ++animal) {
      all.back().totals.push_back(total_over_brain(study_.plan.regions, [&](Index place) {
        return stated[animal].values.empty() ? NAN : stated[animal].values[number][place];
      }));
    }
    for (Index place = 0; place < places_; ++place) {
      const CommonTissue::Choice choice = choose(tissue, stated, number, place, adds_up);
      all.back().restrictions[place] = {
          static_cast<float>(choice.share),
          static_cast<std::int32_t>(candidates(stated, number, place, adds_up).size() -
                                    choice.animals.size())};
      for (const Index animal : choice.animals) {
        const Tally tally = without(stated[animal], place, choice.dropped_cells);
        variable.observed.at(place)[animal] = choice.dropped_cells.empty()
                                                  ? stated[animal].values[number][place]
                                                  : static_cast<float>(quantity.of(tally));
        if (quantity.per_point != nullptr)
          variable.per_cell[place * animals_ + animal] = static_cast<float>(quantity.per_point(tally));
      }
    }
  }
  return all;
}

}  // namespace pellucid::study
